//! Files: solutions and checkpoints in HDF5, and the XDMF that ParaView reads them through.
//!
//! Every file is written under a temporary name, opened again as a check, synced and renamed. So a reader never meets
//! half a file, and HDF5's own locks are not needed. Every call of HDF5 is made behind `runtime::gate::HDF5`.

pub mod any;
pub mod ascent;
pub mod atomic;
pub mod checkpoint;
pub mod content;
pub mod eigenpair;
pub mod entries;
pub mod evaluated;
pub mod foreign;
pub mod h5;
pub mod heat;
pub mod layout;
pub mod lock;
pub mod migration;
pub mod notes;
pub mod packing;
pub mod parts;
pub mod profile;
pub mod record;
pub mod slabs;
pub mod snapshot;
pub mod solution;
pub mod start;
pub mod state;
pub mod visibility;
pub mod volume;
pub mod xdmf;
