//! Tables and plots of every experiment.

pub mod bench;
mod figure;
pub mod identify;
mod page;
pub mod predict;
pub mod replay;
pub mod sweep;
mod sweep_figures;
pub mod table;
pub mod tune;

pub use figure::{Rgb, controller_colour};
