//! Tables and plots of every experiment.

pub mod bench;
pub mod creep;
mod figure;
pub mod identify;
pub mod lab;
mod page;
pub mod predict;
pub mod replay;
pub mod sweep;
mod sweep_figures;
pub mod table;
pub mod tune;

#[cfg(feature = "viewer")]
pub use figure::{PALETTE, Rgb, controller_colour, tick};
