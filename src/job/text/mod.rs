//! Each typed result as JSON and as the text that the program prints.

pub mod checks;
pub mod evaluations;
pub mod extracts;
pub mod findings;
pub mod flows;
pub mod forecasts;
pub mod layout;
pub mod statuses;
pub mod theories;
