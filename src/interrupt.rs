//! Turns Ctrl-C and SIGTERM into an ordinary error, so that rigs vent and files stay whole.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use crate::error::{Error, Result};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

fn catch(signal: i32) -> Result<()> {
    let registered = signal_hook::flag::register(signal, Arc::clone(&REQUESTED));
    registered.map(drop).map_err(|cause| Error::Rig(format!("cannot catch signal {signal}: {cause}")))
}

/// Starts catching the signals. Long loops must then call [`check`].
pub fn catch_signals() -> Result<()> {
    catch(signal_hook::consts::SIGINT).and_then(|()| catch(signal_hook::consts::SIGTERM))
}

/// Makes a closed terminal stop the run too. Only a physical arm needs that; a sweep under `nohup` must go on.
pub fn catch_hangup() -> Result<()> {
    #[cfg(unix)]
    catch(signal_hook::consts::SIGHUP)?;
    Ok(())
}

pub fn check() -> Result<()> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
}
