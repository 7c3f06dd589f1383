//! What is particular to steady three-dimensional flows: a third component of the velocity, and mirror planes that make
//! every series one of sines alone or of cosines alone.

pub mod maps;
pub mod starts;
