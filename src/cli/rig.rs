use crate::error::Result;
pub fn open(
    _: &std::path::Path,
    _: bool,
    _: &crate::experiment::scenario::Settings,
) -> Result<crate::experiment::rigs::Rigs> {
    Err(crate::error::invalid!("--rig: only the simulated arm is available"))
}
