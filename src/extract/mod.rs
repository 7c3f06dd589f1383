//! A stored flow on a box of evenly spaced points. Its file is read a row at a time, so the memory is that of the box.

pub mod gridded;
pub mod planar;
pub mod region;
pub mod rows;
pub mod run;
pub mod synthesis;
