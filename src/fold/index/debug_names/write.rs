//! Writes `.debug_names`.

use super::{Die, NameIndex, SECTION};
use crate::collections::HashMap;
use crate::dwarf::unit::UnitKind;
use crate::fold::analysis::Analysis;
use crate::fold::encode::Encoded;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::Plan;
use crate::sections::bytes::push_uleb;
use crate::{Error, Result};
use gimli::constants::*;

impl<'a> NameIndex<'a> {
    pub fn write(
        &self,
        analysis: &Analysis<'a>,
        plan: &Plan,
        encoded: &Encoded,
    ) -> Result<Vec<u8>> {
        let covered: Vec<OutputUnitId> = (0..plan.units.len())
            .filter(|&unit| self.is_covered[unit])
            .map(OutputUnitId::new)
            .collect();
        // gdb 13 crashes on a reference between units if it uses this index, and ignores an index of two tables.
        let (first, second) = covered.split_at(usize::from(covered.len() > 1));
        let mut bytes = Vec::new();
        for units in [first, second]
            .into_iter()
            .filter(|units| !units.is_empty())
        {
            self.write_table(analysis, encoded, units, &mut bytes)?;
        }
        Ok(bytes)
    }

    fn write_table(
        &self,
        analysis: &Analysis<'a>,
        encoded: &Encoded,
        units: &[OutputUnitId],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let endian = analysis.units.sections.endian;
        let (types, compiled): (Vec<OutputUnitId>, Vec<_>) = units
            .iter()
            .partition(|&&unit| matches!(encoded.kinds[unit.index()].0, UnitKind::Type { .. }));
        let numbered = |list: &[OutputUnitId], kind: DwIdx| {
            list.iter()
                .zip(0..)
                .map(move |(&unit, number)| (unit, (kind, number)))
                .collect::<Vec<_>>()
        };
        let numbers: HashMap<OutputUnitId, (DwIdx, u64)> = [
            numbered(&compiled, DW_IDX_compile_unit),
            numbered(&types, DW_IDX_type_unit),
        ]
        .into_iter()
        .flatten()
        .collect();
        let mut names: Vec<_> = self
            .names
            .iter()
            .zip(&encoded.extra_strings)
            .filter(|((_, entries), _)| {
                entries
                    .iter()
                    .any(|entry| numbers.contains_key(&entry.unit))
            })
            .collect();
        let bucket_count = names.len() as u32 / 2 + 1;
        names.sort_by_key(|(((hash, _), _), _)| hash % bucket_count);

        let (mut abbreviations, mut codes, mut pool) = (Vec::new(), HashMap::default(), Vec::new());
        let (mut buckets, mut columns) =
            (vec![0; bucket_count as usize], [const { Vec::new() }; 3]);
        for (index, (((hash, _), entries), stored)) in names.iter().enumerate().rev() {
            buckets[(hash % bucket_count) as usize] = index as u64 + 1;
            let string = stored.offset().unwrap_or(0);
            columns
                .iter_mut()
                .zip([u64::from(*hash), string, pool.len() as u64])
                .for_each(|(column, value)| column.push(value));
            for (entry, &(kind, number)) in entries
                .iter()
                .filter_map(|entry| Some((entry, numbers.get(&entry.unit)?)))
            {
                let next = codes.len() as u64 + 1;
                let code = *codes
                    .entry((entry.tag, kind, entry.die == Die::Absent))
                    .or_insert(next);
                if code == next {
                    let die =
                        (entry.die != Die::Absent).then_some((DW_IDX_die_offset, DW_FORM_ref4));
                    let specs = [(kind, DW_FORM_udata)]
                        .into_iter()
                        .chain(die)
                        .flat_map(|(name, form)| [name.0, form.0]);
                    push_uleb(&mut abbreviations, code);
                    [entry.tag.0]
                        .into_iter()
                        .chain(specs)
                        .chain([0, 0])
                        .for_each(|word| push_uleb(&mut abbreviations, word.into()));
                }
                [code, number]
                    .into_iter()
                    .for_each(|word| push_uleb(&mut pool, word));
                match entry.die {
                    Die::Absent => {}
                    Die::Slot(slot) => endian.push(
                        &mut pool,
                        encoded.locate(slot).map_or(0, |(_, offset)| offset.into()),
                        4,
                    ),
                    Die::Offset(offset) => endian.push(&mut pool, offset.into(), 4),
                }
            }
            pool.push(0);
        }
        abbreviations.push(0);

        let counts = [
            compiled.len(),
            types.len(),
            0,
            buckets.len(),
            names.len(),
            abbreviations.len(),
            self.augmentation.len(),
        ]
        .map(|count| count as u64);
        let starts = compiled
            .iter()
            .chain(&types)
            .map(|unit| encoded.starts[unit.index()].info);
        let words: Vec<u64> = starts
            .chain(buckets)
            .chain(
                columns
                    .into_iter()
                    .flat_map(|column| column.into_iter().rev()),
            )
            .collect();
        let length = (4
            + 4 * (counts.len() + words.len())
            + self.augmentation.len()
            + abbreviations.len()
            + pool.len()) as u64;
        if words.iter().any(|word| word >> 32 != 0) || length >= 0xffff_fff0 {
            return Err(Error::unsupported(
                SECTION,
                0,
                "it would need 64-bit offsets",
            ));
        }
        [(length, 4), (5, 2), (0, 2)]
            .into_iter()
            .chain(counts.map(|count| (count, 4)))
            .for_each(|(value, size)| endian.push(out, value, size));
        out.extend_from_slice(self.augmentation);
        words.into_iter().for_each(|word| endian.push(out, word, 4));
        out.extend([abbreviations, pool].concat());
        Ok(())
    }
}
