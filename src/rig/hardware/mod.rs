//! A physical arm: valves and transducers over Modbus TCP or a serial port, and motion capture.

mod address;
pub mod arming;
pub mod check;
pub mod clock;
mod command;
pub mod config;
mod cycle;
mod cycle_thread;
mod device;
pub mod devices;
pub mod driven;
pub mod emulator;
pub mod equipment;
mod loops;
pub mod mocap;
mod modbus;
mod pause;
pub mod pneumatics;
mod priority;
pub mod safety;
mod scaling;
mod serial;
pub mod templates;
#[cfg(test)]
mod tests;
pub mod valve_test;
mod venting;
mod wire;

use std::sync::{Arc, mpsc};

use cycle::{Cycle, Figures, Request, Setup};
use cycle_thread::CycleThread;
use equipment::Equipment;
use mocap::BodyPose;

use super::{Reading, Rig};
use crate::arm::{Hexagon, samples_in};
use crate::error::{Error, Result};
use crate::random::Trial;

/// One armed run.
enum Run {
    RealTime(CycleThread),
    /// Simulated time waits for the controller, so the cycle needs no thread.
    Simulated(Box<Cycle>),
}

pub struct HardwareRig {
    equipment: Arc<dyn Equipment>,
    /// The pressure at which the arm settles before a run.
    rest_pressure: f64,
    setup: Setup,
    lamp: bool,
    run: Option<Run>,
}

impl HardwareRig {
    /// Contacts nothing until it is reset. The arm rests at the floor, and a held one stalls at the ceiling.
    pub fn new(equipment: impl Equipment + 'static, Hexagon { floor, ceiling }: Hexagon) -> Self {
        let setup = Setup { ceiling, tap: None };
        Self { equipment: Arc::new(equipment), rest_pressure: floor, setup, lamp: false, run: None }
    }

    /// From the next run on, the arm's raw poses come out of this.
    pub fn raw_poses(&mut self) -> mpsc::Receiver<BodyPose> {
        let (tap, poses) = mpsc::channel();
        self.setup.tap = Some(tap);
        poses
    }

    /// Answers the last reading, if there was one, and returns the next.
    fn exchange(&mut self, request: Option<Request>) -> Result<Reading> {
        let ended = match self.run.take() {
            Some(Run::RealTime(mut thread)) => match thread.exchange(request) {
                Some(reading) => {
                    self.run = Some(Run::RealTime(thread));
                    return Ok(reading);
                }
                None => thread.finish(),
            },
            Some(Run::Simulated(mut cycle)) => {
                match request.map_or(Ok(()), |request| cycle.act(request, 0)).and_then(|()| cycle.sense()) {
                    Ok(reading) => {
                        self.run = Some(Run::Simulated(cycle));
                        return Ok(reading);
                    }
                    Err(stop) => cycle.finish(Err(stop)),
                }
            }
            None => Ok(Vec::new()),
        };
        Err(ended.err().unwrap_or(Error::Rig("the rig is not running".to_owned())))
    }
}

impl Rig for HardwareRig {
    fn reset(&mut self, _: Trial) -> Result<Reading> {
        self.stop()?;
        let (setup, outline) = (self.setup.clone(), self.equipment.outline());
        self.run = Some(if self.equipment.clock().is_simulated() {
            Run::Simulated(Box::new(Cycle::start(self.equipment.as_ref(), setup)?))
        } else {
            Run::RealTime(CycleThread::start(Arc::clone(&self.equipment), setup)?)
        });
        // Whole periods of a slow device, so that its commands leave as soon as the controller has made them.
        let stride = samples_in(outline.period.as_secs_f64());
        let settling = samples_in(outline.limits.settle_s).next_multiple_of(stride);
        let first = self.exchange(None)?;
        (0..settling).try_fold(first, |_, _| self.step([self.rest_pressure; 3]))
    }

    fn step(&mut self, set_points: [f64; 3]) -> Result<Reading> {
        self.exchange(Some(Request { set_points, lamp: self.lamp }))
    }

    fn invite_throw(&mut self, invited: bool) {
        self.lamp = invited;
    }

    fn stop(&mut self) -> Result<Figures> {
        match self.run.take() {
            Some(Run::RealTime(thread)) => thread.finish(),
            Some(Run::Simulated(cycle)) => cycle.finish(crate::interrupt::check().map_err(Into::into)),
            None => Ok(Vec::new()),
        }
    }
}

/// Runs on every way out, a panic included.
impl Drop for HardwareRig {
    fn drop(&mut self) {
        if let Err(error) = self.stop() {
            eprintln!("{error}");
        }
    }
}
