//! Files are replaced whole or not at all, and links between them stay true.
