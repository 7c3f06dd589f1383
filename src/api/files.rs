//! Storing and reading a flow.

use crate::api::error::Error;
use crate::flows::planar::solution::Solution;
use crate::store::atomic;
use crate::store::content::Content;
use crate::store::solution::read_resolved;
use crate::store::xdmf;
use std::path::Path;

impl Solution {
    /// Stores the flow in HDF5, with an XDMF file for ParaView beside it. An existing HDF5 file is replaced,
    /// atomically. An XDMF file that this library did not write is left as it is.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        xdmf::check_name(path.as_ref()).map_err(Error::of)?;
        atomic::clear_drafts(path.as_ref()).map_err(Error::of)?;
        let mut content = Content::of(self, true, "wall2wall::Solution::write", 0.0);
        content.attributes.remove("seconds");
        content.write(path.as_ref()).map_err(Error::of)
    }

    /// Reads a stored flow. Its numbers are taken as the file has them; `wall2wall verify` checks them.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        read_resolved(path.as_ref()).map_err(Error::of)
    }
}
