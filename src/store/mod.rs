//! Files: solutions and checkpoints in HDF5, and the XDMF that ParaView reads them through.
//!
//! Every file is built in memory, written under a temporary name, synced and renamed. So a reader never meets half a
//! file, a full disk is an ordinary write error, and HDF5's own locks are not needed.

pub mod any;
pub mod ascent;
pub mod atomic;
pub mod checkpoint;
pub mod content;
pub mod entries;
pub mod evaluated;
pub mod examination;
pub mod foreign;
pub mod h5;
pub mod layout;
pub mod lock;
pub mod profile;
pub mod record;
pub mod round;
pub mod slabs;
pub mod solution;
pub mod spatial;
pub mod state;
pub mod visibility;
pub mod volume;
pub mod xdmf;
