//! Turns Ctrl-C and SIGTERM into an ordinary error, so that rigs vent and files stay whole.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use crate::error::{Error, Result};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Starts catching the signals. Long loops must then call [`check`].
pub fn catch_signals() -> Result<()> {
    use signal_hook::consts;
    #[cfg(unix)]
    let signals = [consts::SIGINT, consts::SIGTERM, consts::SIGHUP];
    #[cfg(not(unix))]
    let signals = [consts::SIGINT, consts::SIGTERM];
    for signal in signals {
        signal_hook::flag::register(signal, Arc::clone(&REQUESTED))
            .map_err(|cause| Error::Rig(format!("cannot catch signal {signal}: {cause}")))?;
    }
    Ok(())
}

pub fn check() -> Result<()> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
}
