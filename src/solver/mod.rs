//! Newton–Krylov machinery on plain vectors. Nothing here knows of grids or of heat.

pub mod arclength;
pub mod border;
pub mod conjugate;
pub mod dissection;
pub mod entries;
pub mod front;
pub mod gmres;
pub mod krylov;
pub mod lanczos;
pub mod ldl;
pub mod newton;
pub mod nonlinear_cg;
pub mod recycling;
pub mod resumable;
pub mod skyline;
pub mod stencil;
#[cfg(test)]
mod tests;

pub mod tangent;
pub mod work;
