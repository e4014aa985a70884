//! Newtypes for the indices of tables.

/// Defines a 32-bit index type for each name.
macro_rules! index_types {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            #[inline]
            #[allow(dead_code, reason = "not every kind of index needs both")]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            #[allow(dead_code, reason = "not every kind of index needs both")]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

pub(crate) use index_types;
