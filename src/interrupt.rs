//! Turns Ctrl-C and SIGTERM into an ordinary error, so that rigs vent and files stay whole.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use crate::error::{Error, Result};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// Whether the signals are ours. Within another program they are that program's, and it calls [`request`].
static OWNS_SIGNALS: AtomicBool = AtomicBool::new(false);
/// How often that program has called [`request`].
static REQUESTS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static CALLER: Cell<Caller> = const { Cell::new(Caller(None)) };
}

#[cfg(unix)]
fn catch(signal: i32) -> Result<()> {
    let registered = signal_hook::flag::register(signal, Arc::clone(&REQUESTED));
    registered.map(drop).map_err(|cause| Error::Rig(format!("cannot catch signal {signal}: {cause}")))
}

/// Starts catching the signals. Long loops must then call [`check`].
pub fn catch_signals() -> Result<()> {
    OWNS_SIGNALS.store(true, Ordering::Relaxed);
    #[cfg(unix)]
    catch(signal_hook::consts::SIGINT).and_then(|()| catch(signal_hook::consts::SIGTERM))?;
    #[cfg(windows)]
    console::catch_events()?;
    Ok(())
}

/// Makes a closed terminal stop the run too. Only a physical arm needs that; a sweep under `nohup` must go on.
pub fn catch_hangup() -> Result<()> {
    #[cfg(unix)]
    if OWNS_SIGNALS.load(Ordering::Relaxed) {
        catch(signal_hook::consts::SIGHUP)?;
    }
    #[cfg(windows)]
    console::catch_closing()?;
    Ok(())
}

/// In place of signals Windows calls a handler. When the console closes, it ends the process once that returns.
#[cfg(windows)]
mod console {
    use std::sync::OnceLock;
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::time::Duration;

    use super::{Error, OWNS_SIGNALS, REQUESTED, Result};

    const CTRL_C_EVENT: u32 = 0;
    const CTRL_BREAK_EVENT: u32 = 1;
    /// Windows allows a handler five seconds. Venting is ordered within one cycle, and the rest is for the files.
    const VENTING_TIME: Duration = Duration::from_millis(4500);

    static CATCHES_CLOSING: AtomicBool = AtomicBool::new(false);

    // SAFETY: this is the function's documented signature. It only stores the handler, which lives as long as the program.
    #[expect(unsafe_code, reason = "no safe crate keeps the process alive while the arm vents")]
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn SetConsoleCtrlHandler(handler: extern "system" fn(u32) -> i32, add: i32) -> i32;
    }

    /// Returns 1 if it has dealt with the event.
    extern "system" fn handle(event: u32) -> i32 {
        let is_ours = OWNS_SIGNALS.load(Ordering::Relaxed);
        let is_caught = if event == CTRL_C_EVENT { is_ours } else { CATCHES_CLOSING.load(Ordering::Relaxed) };
        if !is_caught {
            return 0;
        }
        REQUESTED.store(true, Ordering::Relaxed);
        if is_ours && matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
            return 1;
        }
        std::thread::sleep(VENTING_TIME);
        0
    }

    pub fn catch_events() -> Result<()> {
        static IS_CAUGHT: OnceLock<bool> = OnceLock::new();
        let is_caught = *IS_CAUGHT.get_or_init(|| SetConsoleCtrlHandler(handle, 1) != 0);
        is_caught.then_some(()).ok_or_else(|| Error::Rig("cannot catch the console's events".to_owned()))
    }

    pub fn catch_closing() -> Result<()> {
        CATCHES_CLOSING.store(true, Ordering::Relaxed);
        catch_events()
    }
}

pub fn check() -> Result<()> {
    let is_cancelled = CALLER.get().0.is_some_and(|at_start| REQUESTS.load(Ordering::Relaxed) > at_start);
    if is_cancelled || REQUESTED.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
}

/// Interrupts the calls that are running now, and no later one, even if one of them never ends.
pub fn request() {
    REQUESTS.fetch_add(1, Ordering::Relaxed);
}

/// The call that a thread works for, known by the number of requests before it began.
#[derive(Clone, Copy)]
pub struct Caller(Option<u64>);

impl Caller {
    /// A call made from within another is a part of it.
    pub fn new_call() -> Self {
        Self(CALLER.get().0.or(Some(REQUESTS.load(Ordering::Relaxed))))
    }

    pub fn of_this_thread() -> Self {
        CALLER.get()
    }

    pub fn adopt(self) {
        CALLER.set(self);
    }
}
