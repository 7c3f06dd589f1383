//! What differs where the third coordinate is the time: nothing diffuses or flows along it, ∂/∂t joins u·∇, and no
//! mirror turns the series into pure sines or cosines.

pub mod maps;
pub mod planes;
pub mod starts;
