//! Decides whether a DIE of the second file says all that one of the first does.
//!
//! A pair is assumed to match while the pairs that it depends on are checked, which is how cycles end.

use super::model::*;
use crate::collections::HashSet;

pub struct Mismatch {
    pub before: NodeId,
    pub after: NodeId,
    pub aspect: &'static str,
}

pub struct Pairs<'m> {
    before: &'m Model,
    after: &'m Model,
    matching: HashSet<(NodeId, NodeId)>,
    /// The pairs that the current attempt has assumed, in order.
    assumed: Vec<(NodeId, NodeId)>,
}

impl<'m> Pairs<'m> {
    pub fn new(before: &'m Model, after: &'m Model) -> Self {
        Self {
            before,
            after,
            matching: HashSet::default(),
            assumed: Vec::new(),
        }
    }

    pub fn is_known(&self, before: NodeId, after: NodeId) -> bool {
        self.matching.contains(&(before, after))
    }

    /// Leaves out the members that an aggregate's variants may lack, which the caller looks for.
    pub fn prove(&mut self, before: NodeId, after: NodeId) -> Result<(), Mismatch> {
        self.assumed.clear();
        self.assume(before, after);
        let mut next = 0;
        while let Some(&(before, after)) = self.assumed.get(next) {
            next += 1;
            if let Err(aspect) = self.check(before, after) {
                self.assumed
                    .iter()
                    .for_each(|pair| _ = self.matching.remove(pair));
                return Err(Mismatch {
                    before,
                    after,
                    aspect,
                });
            }
        }
        Ok(())
    }

    fn assume(&mut self, before: NodeId, after: NodeId) {
        if self.matching.insert((before, after)) {
            self.assumed.push((before, after));
        }
    }

    fn check(&mut self, before: NodeId, after: NodeId) -> Result<(), &'static str> {
        let (old, new) = (&self.before[before], &self.after[after]);
        let require =
            |condition: bool, aspect: &'static str| if condition { Ok(()) } else { Err(aspect) };
        if old.flags.has(Flags::REPEATED)
            && new.flags.has(Flags::FUNCTION)
            && !new.flags.has(Flags::CODELESS)
        {
            // The first copy stands for this one, and is checked in its own right.
            let spans = |model: &Model, node: NodeId| {
                let functions = &model.units[model.unit_of(node)].functions;
                let first = functions.partition_point(|&(function, _)| function < node);
                functions[first..]
                    .iter()
                    .take_while(|&&(function, _)| function == node)
                    .map(|&(_, span)| span)
                    .collect::<Vec<_>>()
            };
            let first_copy = spans(self.after, after);
            return require(
                old.position.line == new.position.line
                    && spans(self.before, before)
                        .iter()
                        .all(|span| first_copy.contains(span)),
                "code",
            );
        }
        let is_spelled = |child: &Node| {
            old.flags.has(Flags::SPELLS_ARGUMENTS)
                && child
                    .tag
                    .static_string()
                    .is_some_and(|tag| tag.contains("template"))
        };
        let has_fields = || {
            self.before
                .children(before)
                .map(|child| &self.before[child])
                .any(|child| !child.flags.has(Flags::OPTIONAL) && !is_spelled(child))
        };
        if old.flags.has(Flags::AGGREGATE) && old.flags.has(Flags::DECLARATION) && !has_fields() {
            return require(
                new.flags.has(Flags::AGGREGATE) && old.name == new.name,
                "name",
            );
        }
        if old.parent == before || old.flags.has(Flags::NAMESPACE) {
            return require((old.tag, old.name) == (new.tag, new.name), "name");
        }
        require(
            old.tag == new.tag && old.content == new.content,
            "attributes",
        )?;
        require(old.scope == new.scope, "scope")?;
        require(
            self.before.is_placeless(before) || old.position.hash() == new.position.hash(),
            "source position",
        )?;
        let is_husk = old.flags.has(Flags::CODELESS)
            && (new.code == 0 || new.flags.has(Flags::CODELESS) && !new.flags.has(Flags::REPEATED));
        require(is_husk || old.code == new.code, "addresses or locations")?;

        let (before_model, after_model) = (self.before, self.after);
        let (old_links, new_links) = (before_model.links(before), after_model.links(after));
        let old_links = &old_links[..if is_husk && old_links.len() != new_links.len() {
            old_links.partition_point(|link| link.kind != LinkKind::Code)
        } else {
            old_links.len()
        }];
        require(old_links.len() == new_links.len(), "references")?;
        old_links
            .iter()
            .zip(new_links)
            .for_each(|(old, new)| self.assume(old.target, new.target));

        let in_order = |model: &'m Model, node: NodeId| {
            model
                .children(node)
                .filter(move |&child| !model[child].flags.has(Flags::OPTIONAL))
        };
        self.children(in_order(before_model, before), in_order(after_model, after))?;
        // lldb numbers the virtual functions by their order.
        let virtuals = |model: &'m Model, node: NodeId| {
            model.children(node).filter(move |&child| {
                model[child].flags.has(Flags::VIRTUAL) && model[child].flags.has(Flags::OPTIONAL)
            })
        };
        let mut new_virtuals = virtuals(after_model, after);
        require(
            old.flags.has(Flags::DECLARATION)
                || virtuals(before_model, before).all(|old| {
                    new_virtuals.any(|new| before_model[old].content == after_model[new].content)
                }),
            "virtual functions",
        )
    }

    fn children(
        &mut self,
        old: impl Iterator<Item = NodeId>,
        new: impl Iterator<Item = NodeId> + Clone,
    ) -> Result<(), &'static str> {
        let mut new = new.peekable();
        let old: Vec<NodeId> = old.collect();
        let mut spare = old
            .len()
            .checked_sub(new.clone().count())
            .ok_or("children")?;
        for child in old {
            let flags = self.before[child].flags;
            let may_go =
                flags.has(Flags::CODELESS) && flags.has(Flags::CALL) && !flags.has(Flags::PRECIOUS);
            // Without their addresses, calls of one function on one line can only be told apart by what is inside.
            let is_there = |&next: &NodeId| spare == 0 || !may_go || self.could_match(child, next);
            match new.next_if(is_there) {
                Some(next) => self.assume(child, next),
                None if may_go && spare > 0 => spare -= 1,
                None => return Err("children"),
            }
        }
        Ok(())
    }

    /// Whether the calls below `before` include those below `after`, by fingerprint.
    fn could_match(&self, before: NodeId, after: NodeId) -> bool {
        let prints = |model: &'m Model, node: NodeId| {
            model.fingerprints[node as usize..model[node].end as usize].iter()
        };
        let mut old = prints(self.before, before);
        old.clone().next() == prints(self.after, after).next()
            && prints(self.after, after).all(|new| old.any(|old| old == new))
    }
}
