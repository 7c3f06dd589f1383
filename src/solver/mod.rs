//! Newton–Krylov machinery on plain vectors. Nothing here knows of grids or of heat.

mod border;
mod dissection;
mod front;
mod gmres;
mod ldl;
mod newton;
#[cfg(test)]
mod tests;

pub use border::{Border, Schur};
pub use gmres::Gmres;
pub use ldl::{Entries, Ldl};
pub use newton::{Failure, Newton, Settings, System, Work};
