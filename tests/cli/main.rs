//! The program as users run it.

mod bench;
mod compatibility;
mod data;
mod docs;
#[cfg(unix)]
mod hardware;
#[cfg(unix)]
mod process;
mod support;
mod sweep;
#[cfg(unix)]
mod viewer;
