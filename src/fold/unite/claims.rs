//! What a member claims in its aggregate. Two members with one claim are the same to a user, or else rivals.

use crate::Result;
use crate::collections::Signature;
use crate::dwarf::inherit::Summary;
use crate::fold::analysis::Analysis;
use crate::fold::ids::GroupId;
use crate::fold::layout::LayoutKey;
use crate::fold::scan::{Traits, is_template_parameter};
use gimli::constants::*;

/// One thing that a member claims.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Claimed {
    /// The name of a type, an enumerator or a static member.
    Name(Signature),
    /// A function's linkage name. A destructor claims its name, since gcc has two linkage names for some.
    Function(Signature),
    /// The name, the line and the types of a function without a linkage name.
    Overload(Signature),
    /// The name and the source position of a function that has a linkage name too.
    Declaration(Signature),
    /// A position in the list of template parameters.
    Parameter(usize),
}

/// Calls `claim` with each thing that a member claims in its aggregate.
pub fn each_claim(
    analysis: &Analysis<'_>,
    member: GroupId,
    mut claim: impl FnMut(Claimed),
) -> Result<()> {
    let sections = analysis.units.sections;
    let summary = analysis.summary(member)?;
    if summary.tag.is_some_and(is_template_parameter) {
        claim(Claimed::Parameter(parameters_before(analysis, member)?));
    } else if summary.tag == Some(DW_TAG_subprogram) {
        let Some(name) = summary.name(&analysis.units)? else {
            return Ok(());
        };
        if name.starts_with(b"~") {
            claim(Claimed::Function(Signature::of(name)));
        } else if let Some(linkage_name) = summary.linkage_name {
            claim(Claimed::Function(sections.signature(linkage_name)?));
            if let Some(declaration) = declaration_key(analysis, member, name, &summary)? {
                claim(Claimed::Declaration(declaration));
            }
        } else {
            let layout = LayoutKey::of(&analysis.units, &analysis.tables, member)?.layout;
            let line = summary.line.unwrap_or(0);
            claim(Claimed::Overload(layout.and(line.into())));
        }
    } else {
        if let Some(name) = summary.name {
            claim(Claimed::Name(sections.signature(name)?));
        }
        if analysis.group(member).traits.has(Traits::HOLDS_AGGREGATE) {
            for (tag, name) in analysis.inner_names(member)? {
                if tag == DW_TAG_enumerator {
                    claim(Claimed::Name(sections.signature(name)?));
                }
            }
        }
    }
    Ok(())
}

/// A hash of a method's name and source position, if one declaration gives just one such method in a legal program.
/// That is not so for a template, nor for a constructor, whose variants differ by unit.
fn declaration_key(
    analysis: &Analysis<'_>,
    method: GroupId,
    name: &[u8],
    summary: &Summary<'_>,
) -> Result<Option<Signature>> {
    let Some(line) = summary.line.filter(|_| !name.ends_with(b">")) else {
        return Ok(None);
    };
    let class = analysis
        .summary(analysis.parent(method))?
        .name(&analysis.units)?;
    let after_name = class.and_then(|class| class.strip_prefix(name));
    if matches!(after_name, Some([] | [b'<', ..])) {
        return Ok(None);
    }
    let column = summary.column.unwrap_or(0);
    Ok(Some(
        Signature::of(name).and(line.into()).and(column.into()),
    ))
}

/// How many template parameters stand before one in its aggregate.
fn parameters_before(analysis: &Analysis<'_>, parameter: GroupId) -> Result<usize> {
    let GroupId { unit, group } = parameter;
    let table = &analysis.tables[unit];
    let mut count = 0;
    for sibling in table
        .members(table[group].parent)
        .take_while(|&sibling| sibling < group)
    {
        let is_other = table[sibling]
            .traits
            .has(Traits::FIELD.or(Traits::SUBPROGRAM).or(Traits::TYPE));
        if !is_other
            && is_template_parameter(analysis.tag(GroupId {
                unit,
                group: sibling,
            })?)
        {
            count += 1;
        }
    }
    Ok(count)
}
