//! Reading what users bring, and writing results safely.

mod binary;
mod cells;
mod clock;
pub mod columns;
mod exports;
pub mod log;
pub mod markers;
mod names;
pub mod options;
pub mod output;
mod serial;
pub mod set_points;
pub mod sheet;
mod sniff;
mod stamps;
pub mod table;
#[cfg(test)]
mod tests;
pub mod text;
mod timeline;
pub mod toml_file;
mod toml_reader;
mod units;
mod vectors;
