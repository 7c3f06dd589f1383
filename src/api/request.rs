//! Reading the parts of a request, and its closed forms.

use crate::api::error::Error;
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::request::Request;
use crate::theory::catalogue::{self, Theory};
use std::str::FromStr;

impl FromStr for Width {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).map_err(Error::of)
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).map_err(Error::of)
    }
}

impl Mode {
    /// `rows` rows of cells, from 1 to 32.
    pub fn new(rows: usize) -> Result<Self, Error> {
        rows.to_string().parse()
    }
}

/// The predictions for a request's problem, width and mode. Its resolution plays no part.
pub fn predict(request: &Request, strength: Strength) -> Result<Theory, Error> {
    catalogue::predict(request, strength).map_err(Error::of)
}
