//! The emulator within the host's own process, in simulated time. Runs are then repeatable, and need not wait.
//!
//! The device's protocol is spoken byte for byte, through memory. The cameras' frames are handed over as they are.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

use garde::Validate;
use serde::Deserialize;

use super::cameras::Server;
use super::lines::Memory;
use super::modbus_server;
use super::options::{Defect, Options};
use super::truth::TruthLog;
use super::world::{Plan, World};
use crate::error::Result;
use crate::rig::hardware::clock::{Clock, Simulation};
use crate::rig::hardware::mocap::source::{RawFrame, Source};
use crate::rig::hardware::wire::Wire;
use crate::rig::sections::{Rule, Section, rule};
use crate::rig::sim::settings::SimSettings;

/// Of a Modbus request and its reply.
const ROUND_TRIP: Duration = Duration::from_micros(300);
/// How long opening a port takes, so that the board sees it closed before.
const OPENING_TIME: Duration = Duration::from_millis(5);
/// How long [`Defect::Stall`] stops the host.
const STALL_TIME: Duration = Duration::from_secs(3);

/// The section `[emulator]` of a rig file, which `emulate --simulated-time` writes.
#[derive(Deserialize, Validate)]
#[serde(deny_unknown_fields)]
#[garde(allow_unvalidated)]
pub struct EmulatorConfig {
    seed: u64,
    #[garde(range(min = 1.05, max = crate::arm::MAX_PRESSURE))]
    ceiling_bar: f64,
    /// The log of true pressures, to which each command adds.
    truth: Option<PathBuf>,
    options: Options,
    #[garde(dive)]
    simulator: SimSettings,
}

impl Section for EmulatorConfig {
    fn rules(&self) -> Vec<Rule> {
        let refusal = self.options.check(&self.simulator).err();
        refusal.map(|cause| rule(false, "emulator.options", &cause.to_string())).into_iter().collect()
    }
}

impl EmulatorConfig {
    /// Starts a new arm, at rest.
    pub fn clock(self) -> Result<Clock> {
        static NOTICE: Once = Once::new();
        NOTICE.call_once(|| eprintln!("This rig is emulated, in simulated time. No device is contacted."));
        let Self { seed, ceiling_bar, truth, options, simulator } = self;
        let (line, subscribers) = (Memory::default(), Subscribers::default());
        let plan = Plan { settings: simulator, ceiling: ceiling_bar, seed, options };
        let state = State {
            world: World::new(&plan, Some(Box::new(line.clone())), Box::new(subscribers.clone())),
            elapsed: Duration::ZERO,
            will_stall: plan.options.fault == Some(Defect::Stall),
            log: truth.as_deref().map(TruthLog::append).transpose()?,
        };
        let line = plan.options.is_serial().then_some(line);
        Ok(Clock::simulated(Arc::new(Emulated {
            started: Instant::now(),
            state: Mutex::new(state),
            line,
            subscribers,
        })))
    }
}

struct State {
    world: World,
    elapsed: Duration,
    will_stall: bool,
    log: Option<TruthLog>,
}

struct Emulated {
    started: Instant,
    state: Mutex<State>,
    /// Of a serial board.
    line: Option<Memory>,
    subscribers: Subscribers,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Simulation for Emulated {
    fn now(&self) -> Instant {
        self.started + lock(&self.state).elapsed
    }

    fn sleep(&self, duration: Duration) {
        let State { world, elapsed, will_stall, log } = &mut *lock(&self.state);
        *elapsed += duration;
        if world.arm.is_struck() && std::mem::take(will_stall) {
            *elapsed += STALL_TIME;
        }
        let was_running = world.failure.is_none();
        world.catch_up(*elapsed);
        if let Some(Err(cause)) = log.as_mut().map(|log| log.write(&world.truths)) {
            world.failure.get_or_insert(cause);
        }
        world.truths.clear();
        // The host may see no more than a device that has fallen silent.
        if let Some(failure) = world.failure.as_ref().filter(|_| was_running) {
            eprintln!("The emulator has stopped: {failure}");
        }
    }

    fn device(self: Arc<Self>) -> Box<dyn Wire> {
        let Some(line) = self.line.clone() else {
            return Box::new(ModbusWire { emulated: self, replies: VecDeque::new() });
        };
        self.sleep(OPENING_TIME);
        line.bytes().to_host.clear();
        line.bytes().is_open = true;
        Box::new(SerialWire(line))
    }

    fn cameras(self: Arc<Self>) -> Box<dyn Source> {
        let (sender, frames) = mpsc::channel();
        lock(&self.subscribers.0).push(sender);
        Box::new(Frames { emulated: self, frames })
    }
}

fn take(waiting: &mut VecDeque<u8>, bytes: &mut [u8]) -> io::Result<usize> {
    if waiting.is_empty() { Err(ErrorKind::WouldBlock.into()) } else { waiting.read(bytes) }
}

struct ModbusWire {
    emulated: Arc<Emulated>,
    replies: VecDeque<u8>,
}

impl Wire for ModbusWire {
    /// The client sends whole requests.
    fn send(&mut self, request: &[u8]) -> io::Result<()> {
        self.replies.extend(modbus_server::reply(lock(&self.emulated.state).world.device.as_mut(), request));
        self.emulated.sleep(ROUND_TRIP);
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8], patience: Duration) -> io::Result<usize> {
        take(&mut self.replies, bytes).inspect_err(|_| self.emulated.sleep(patience))
    }
}

struct SerialWire(Memory);

impl Wire for SerialWire {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.bytes().to_board.extend(bytes);
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8], _patience: Duration) -> io::Result<usize> {
        take(&mut self.0.bytes().to_host, bytes)
    }
}

impl Drop for SerialWire {
    fn drop(&mut self) {
        self.0.bytes().is_open = false;
    }
}

#[derive(Clone, Default)]
struct Subscribers(Arc<Mutex<Vec<Sender<RawFrame>>>>);

impl Server for Subscribers {
    fn send(&mut self, frame: &RawFrame) {
        lock(&self.0).retain(|subscriber| subscriber.send(frame.clone()).is_ok());
    }
}

struct Frames {
    emulated: Arc<Emulated>,
    frames: Receiver<RawFrame>,
}

impl Source for Frames {
    fn poll(&mut self, frames: &mut Vec<RawFrame>) -> std::result::Result<(), String> {
        frames.extend(self.frames.try_iter());
        lock(&self.emulated.state).world.failure.as_ref().map_or(Ok(()), |failure| Err(failure.to_string()))
    }

    fn bodies(&self) -> Vec<String> {
        vec!["arm".to_owned()]
    }
}
