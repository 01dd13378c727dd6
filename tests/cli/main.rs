//! The program as users run it.

mod adaptive;
mod bench;
mod compatibility;
mod data;
mod docs;
#[cfg(unix)]
mod four_chambers;
mod hardware;
mod logs;
#[cfg(unix)]
mod process;
#[cfg(unix)]
mod slurm;
mod support;
mod sweep;
mod throws;
mod verdicts;
#[cfg(unix)]
mod viewer;
#[cfg(windows)]
mod windows;
