//! Newton–Krylov machinery on plain vectors. Nothing here knows of grids or of heat.

mod border;
mod dissection;
mod front;
mod gmres;
mod lanczos;
mod ldl;
mod linear;
mod newton;
#[cfg(test)]
mod tests;

pub use border::{Border, Schur};
#[cfg(test)]
pub use gmres::Gmres;
pub use lanczos::{Lanczos, Ritz};
pub use ldl::{Entries, Ldl};
pub use linear::{Linear, Operator};
pub use newton::{Failure, Iteration, Settings, System, Work};
