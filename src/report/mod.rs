//! What every layer reports with: numbers as text, and the reasons for which there is no answer.

pub mod numbers;
pub mod spelling;

pub mod facts;
pub mod fault;
pub mod misfit;

pub mod parse;
