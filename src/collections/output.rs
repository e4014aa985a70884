//! The bytes of a file that is still to be written.

use std::borrow::Cow;
use std::io::{ErrorKind, IoSlice, Write};

/// The size and the alignment of each write, which Linux takes for those of its cache pages. Much smaller ones cost
/// more each; for huge ones a virtual machine often has to ask its host.
const SPAN_SIZE: usize = 1 << 18;

/// A file as pieces at offsets, in order, with zeros between them.
#[derive(Default)]
pub struct Output<'a> {
    pub pieces: Vec<(usize, Cow<'a, [u8]>)>,
    pub size: usize,
}

impl<'a> Output<'a> {
    pub fn of(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        let mut output = Self::default();
        output.put(0, bytes.into());
        output
    }

    pub fn len(&self) -> usize {
        self.size
    }

    /// Adds a piece behind the others.
    pub fn put(&mut self, offset: usize, bytes: Cow<'a, [u8]>) {
        self.size = self.size.max(offset + bytes.len());
        self.pieces.push((offset, bytes));
    }

    /// The whole file in order, with no slice empty.
    pub fn slices(&self) -> Vec<&[u8]> {
        static ZEROS: [u8; 4096] = [0; 4096];
        let (mut slices, mut end) = (Vec::new(), 0);
        for (offset, piece) in self
            .pieces
            .iter()
            .map(|(offset, piece)| (*offset, &piece[..]))
            .chain([(self.size, &[][..])])
        {
            slices.extend(
                (end..offset)
                    .step_by(ZEROS.len())
                    .map(|at| &ZEROS[..ZEROS.len().min(offset - at)]),
            );
            slices.extend((!piece.is_empty()).then_some(piece));
            end = offset + piece.len();
        }
        slices
    }

    pub fn to_vec(&self) -> Vec<u8> {
        self.slices().concat()
    }

    /// All bytes, without a copy if they are one borrowed piece.
    pub fn joined(&self) -> Cow<'a, [u8]> {
        match &self.pieces[..] {
            [(0, only)] if only.len() == self.size => only.clone(),
            _ => self.to_vec().into(),
        }
    }

    /// The CRC-32 that `.gnu_debuglink` holds.
    pub fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        self.slices()
            .into_iter()
            .for_each(|slice| hasher.update(slice));
        hasher.finalize()
    }

    /// Writes into an empty file. One thread does it, since a file system lets only one write to a file at a time.
    pub fn write_to(&self, file: &mut impl Write) -> std::io::Result<()> {
        let (mut span, mut room) = (Vec::new(), SPAN_SIZE);
        for mut slice in self.slices() {
            while let Some((fitting, rest)) = slice.split_at_checked(room) {
                span.push(IoSlice::new(fitting));
                write_all(file, &mut span)?;
                span.clear();
                (slice, room) = (rest, SPAN_SIZE);
            }
            span.extend((!slice.is_empty()).then(|| IoSlice::new(slice)));
            room -= slice.len();
        }
        write_all(file, &mut span)
    }
}

fn write_all(file: &mut impl Write, mut slices: &mut [IoSlice<'_>]) -> std::io::Result<()> {
    while !slices.is_empty() {
        match file.write_vectored(slices) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => IoSlice::advance_slices(&mut slices, written),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
