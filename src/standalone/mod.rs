//! Joins DWARF that lies in several files: debug sections in, one set of debug sections out.
