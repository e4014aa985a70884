//! Builds a string section from the strings that the drafts use, each once.

use super::suffixes::{Distinct, OFFSET_SIZE, Stored, StringOrder, lay_out};
use crate::collections::{HashMap, Signature, Tally, Ticket, map_uneven};
use crate::fold::draft::StringUse;
use crate::sections::Linkage;
use rayon::prelude::*;

/// Where the strings of one draft went.
pub struct Placed {
    /// In the file's own section, or inline.
    pub stored: Vec<Stored>,
    /// The strings that attributes take from the supplementary file instead, by index.
    pub supplementary: HashMap<u32, u64>,
}

/// How a `Fill::String` is written.
#[derive(Clone, Copy)]
pub enum StringForm {
    Inline,
    Offset(u64),
    Supplementary(u64),
}

impl StringForm {
    /// Two bits for each form.
    #[inline]
    pub fn code(self) -> u8 {
        match self {
            Self::Inline => 0,
            Self::Offset(_) => 1,
            Self::Supplementary(_) => 2,
        }
    }
}

impl Placed {
    /// How the draft's string with this index is written.
    #[inline]
    pub fn form(&self, index: u32) -> StringForm {
        if !self.supplementary.is_empty()
            && let Some(&offset) = self.supplementary.get(&index)
        {
            return StringForm::Supplementary(offset);
        }
        match self.stored[index as usize].offset() {
            None => StringForm::Inline,
            Some(offset) => StringForm::Offset(offset),
        }
    }
}

/// A finished string section, and where the drafts' strings went.
pub struct Pool {
    /// In pieces.
    pub section: Vec<Vec<u8>>,
    /// In the order of the lists given.
    pub placed: Vec<Placed>,
    /// What the inline strings take beyond what offsets would.
    pub inline_excess: i64,
}

/// `supplementary` has the offsets of the strings in the supplementary file, if there is one.
pub fn pool<'s>(
    lists: &[&'s [StringUse<'_>]],
    supplementary: Option<&HashMap<Signature, u64>>,
    linkage: Linkage,
    order: StringOrder,
) -> Pool {
    let found = Tally::with_capacity(lists.iter().map(|uses| uses.len()).sum::<usize>() / 2);
    let enter_list =
        |(list, uses): (usize, &&'s [StringUse<'_>])| {
            let mut elsewhere: HashMap<u32, u64> = HashMap::default();
            if let Some(offsets) = supplementary {
                let long =
                    (0..uses.len()).filter(|&index| uses[index].text.len() as u64 >= OFFSET_SIZE);
                elsewhere.extend(long.filter_map(|index| {
                    Some((index as u32, *offsets.get(&uses[index].signature)?))
                }));
            }
            let is_here =
                |index: usize| uses[index].needs_offset || !elsewhere.contains_key(&(index as u32));
            let distinct = |index: usize| {
                let StringUse {
                    ref text,
                    signature,
                    count,
                    needs_offset,
                } = uses[index];
                let distinct = Distinct {
                    text,
                    first: (list as u32, index as u32),
                    count,
                    needs_offset,
                };
                is_here(index).then_some((signature, distinct))
            };
            (found.enter(uses.len(), distinct, Distinct::add), elsewhere)
        };
    let entered = map_uneven(lists.iter().enumerate(), |(_, uses)| uses.len(), enter_list);
    let found = found.finish();
    let (section, stored) = lay_out(&found, linkage, order);
    let place = |(tickets, supplementary): (Vec<Ticket>, _)| {
        let stored = tickets.into_iter().map(|ticket| {
            stored
                .get(ticket.index())
                .copied()
                .unwrap_or(Stored::INLINE)
        });
        Placed {
            stored: stored.collect(),
            supplementary,
        }
    };
    let inline = found.tickets().filter_map(|ticket| {
        found
            .get(ticket)
            .filter(|_| stored[ticket.index()] == Stored::INLINE)
    });
    let inline_excess = inline
        .map(|string| (string.size().saturating_sub(OFFSET_SIZE) * u64::from(string.count)) as i64)
        .sum();
    Pool {
        section,
        placed: entered.into_par_iter().map(place).collect(),
        inline_excess,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_go_where_they_cost_least() {
        let string = |text: &'static str, count: u32| StringUse {
            count,
            needs_offset: false,
            ..StringUse::by_offset(text.as_bytes())
        };
        let uses = [
            string("int", 9),
            string("used_once", 1),
            string("unsigned long", 2),
            string("long unsigned long", 1),
            string("unsigned long", 1),
        ];
        let pool = pool(&[&uses], None, Linkage::Linked, StringOrder::FirstUse);
        assert_eq!(pool.section.concat(), b"long unsigned long\0");
        assert!(
            pool.placed[0].stored
                == [
                    Stored::INLINE,
                    Stored::INLINE,
                    Stored(5),
                    Stored(0),
                    Stored(5)
                ]
        );
    }

    #[test]
    fn every_suffix_finds_its_host_among_many_strings() {
        let host =
            |number: usize| format!("<{number}_{}{}", "tail".repeat(number % 5), number % 700);
        let hosts: Vec<String> = (0..9000).map(host).collect();
        let suffixes = hosts
            .iter()
            .flat_map(|host| (0..=host.len()).map(|start| &host.as_bytes()[start..]));
        let uses: Vec<_> = suffixes.map(StringUse::by_offset).collect();
        let pool = pool(&[&uses], None, Linkage::Linked, StringOrder::FirstUse);
        let section = pool.section.concat();
        assert_eq!(section, (hosts.join("\0") + "\0").as_bytes());
        for (string, stored) in uses.iter().zip(&pool.placed[0].stored) {
            assert_eq!(
                section[stored.0 as usize..].split(|&byte| byte == 0).next(),
                Some(&*string.text)
            );
        }
    }
}
