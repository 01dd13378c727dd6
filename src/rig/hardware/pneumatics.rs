//! The valves and transducers behind any device, in the program's own pressures and openings.
//!
//! Once they have been taken over, dropping this vents the arm.

use std::time::{Duration, Instant};

use super::clock::Clock;
use super::command::Command;
use super::device::Device;
use super::equipment::Outline;
use super::pause::PauseWatch;
use super::safety::{Fault, Measurement, Response, Stop, await_empty, is_plausible};
use super::scaling::{LOWEST_OUTPUT, Scaling};
use super::venting::Venting;
use crate::arm::{AMBIENT_PRESSURE, CHAMBER_NAMES, PerChamber};
use crate::error::Result;

/// Seconds that a reading may take while no air goes in.
const READING_PATIENCE: f64 = 1.0;

pub struct Pneumatics {
    device: Box<dyn Device>,
    outline: Outline,
    pub clock: Clock,
    /// For each chamber.
    scalings: Vec<Scaling>,
    /// The set point at which each regulator with a sensor of its own leaves its chamber just empty.
    regulator_zeros: PerChamber,
    connected: Instant,
    must_vent: bool,
    /// From the first command on. Setting a device up takes longer than a pause.
    pauses: Option<PauseWatch>,
}

impl Pneumatics {
    pub fn new(device: Box<dyn Device>, outline: Outline, clock: Clock) -> Self {
        Self {
            device,
            outline,
            connected: clock.now(),
            clock,
            scalings: recorded_scalings(&outline),
            regulator_zeros: PerChamber::filled(outline.chambers, AMBIENT_PRESSURE),
            must_vent: false,
            pauses: None,
        }
    }

    /// Whether reading costs no request.
    pub fn reports_unasked(&self) -> bool {
        self.device.reports_unasked()
    }

    pub fn remark(&self) -> Option<&'static str> {
        self.device.remark()
    }

    fn watch_for_pause(&mut self) -> Option<Duration> {
        self.pauses.as_mut()?.update(self.clock.now())
    }

    /// The newest pressures, or `None` if none came in time.
    pub fn read(&mut self) -> std::result::Result<Option<PerChamber>, Stop> {
        self.watch_for_pause();
        Ok(self.device.read()?.map(|readings| self.each(|at, scaling| scaling.pressure(readings[at]))))
    }

    fn each(&self, value: impl Fn(usize, &Scaling) -> f64) -> PerChamber {
        PerChamber::from_fn(self.scalings.len(), |chamber| value(chamber, &self.scalings[chamber]))
    }

    /// Returns whether the device took it in time.
    pub fn command(&mut self, command: Command, lamp: bool) -> Result<bool> {
        let now = self.clock.now();
        self.pauses.get_or_insert(PauseWatch::new(now)).update(now);
        // A board's loops work on the very transducers that we read.
        let has_own_sensors = self.outline.pulse_opening.is_none();
        let scaled = match command {
            Command::Openings(openings) => Command::Openings(self.each(|at, one| one.valve_command(openings[at]))),
            Command::Pressures(set_points) => Command::Pressures(self.each(|at, scaling| match set_points[at] {
                ..=AMBIENT_PRESSURE => LOWEST_OUTPUT,
                set_point if has_own_sensors => set_point + (self.regulator_zeros[at] - AMBIENT_PRESSURE),
                set_point => scaling.reading(set_point),
            })),
            Command::Dump => Command::Dump,
        };
        self.device.command(scaled, lamp)
    }

    /// Empties the arm, and takes the transducers' readings for their zeros.
    pub fn empty_and_zero(&mut self) -> std::result::Result<(), Stop> {
        let limits = self.outline.limits;
        limits.check_before_zeroing(self.measure()?.pressures)?;
        self.must_vent = true;
        self.device.prepare()?;
        self.device.vent()?;
        let rest = await_empty(&limits, || {
            crate::interrupt::check()?;
            self.measure()
        })?;
        limits.check_before_zeroing(rest.means)?;
        let is_recorded = self.outline.channels.zero_bar.is_some();
        let too_high = rest.means.iter().position(|pressure| *pressure > limits.highest_zero());
        if let Some(chamber) = rest.first_full(&limits).filter(|_| is_recorded).or(too_high) {
            return Err(Fault::NoExhaust(CHAMBER_NAMES[chamber], rest.means[chamber]).into());
        }
        for (scaling, pressure) in self.scalings.iter_mut().zip(rest.means.iter()) {
            if (pressure - AMBIENT_PRESSURE).abs() > limits.least_movement() / 2.0 {
                scaling.zero = scaling.reading(*pressure);
            }
        }
        // A regulator that is scaled in absolute bar is empty at the room's pressure, and any other at its lowest output.
        let room = self.zeros().median().min(AMBIENT_PRESSURE);
        self.regulator_zeros = self.each(|chamber, _| room.max(self.device.lowest_set_point(chamber)));
        Ok(())
    }

    pub fn admit_supply(&mut self) -> Result<()> {
        self.device.arm(&self.scalings)
    }

    /// What the transducers read of the empty arm.
    pub fn zeros(&self) -> PerChamber {
        self.each(|_, scaling| scaling.zero)
    }

    /// Goes back to the rig file's zeros. Until a chamber has been seen to exhaust, its new one may be trapped air.
    pub fn forget_zeros(&mut self) {
        self.scalings = recorded_scalings(&self.outline);
    }

    /// Takes in what the test pulse found.
    pub fn learn(&mut self, responses: &[Response]) -> Result<()> {
        self.regulator_zeros = self.each(|at, _| self.regulator_zeros[at] - responses[at].set_point_error);
        self.pauses = None;
        self.device.learn(responses)
    }

    /// Waits for the device's next reading. The time counts from connecting.
    pub fn measure(&mut self) -> std::result::Result<Measurement, Stop> {
        self.measure_within(READING_PATIENCE)
    }

    pub fn measure_within(&mut self, seconds: f64) -> std::result::Result<Measurement, Stop> {
        let (asked, period) = (self.clock.now(), self.outline.period);
        let into_period = Duration::from_nanos(((asked - self.connected).as_nanos() % period.as_nanos()) as u64);
        self.clock.sleep(period - into_period);
        loop {
            if let Some(pressures) = self.read()? {
                return Ok(Measurement { time: self.clock.since(self.connected).as_secs_f64(), pressures });
            }
            if self.clock.since(asked).as_secs_f64() > seconds {
                return Err(Fault::Silent.into());
            }
            self.clock.sleep(Duration::from_millis(1));
        }
    }

    /// Opens the exhausts, cuts the supply, and watches the arm empty. Signals do not cut it short.
    pub fn vent(&mut self, doubts_a_transducer: bool) -> Venting {
        self.must_vent = false;
        if let Err(cause) = self.device.vent() {
            return Venting::Unconfirmed(cause);
        }
        let limits = self.outline.limits;
        let last = match await_empty(&limits, || self.measure()) {
            Ok(last) => last,
            Err(cause) => return Venting::Unread(cause),
        };
        // The user is told what the transducers themselves show.
        let readings = self.each(|chamber, scaling| scaling.reading(last.means[chamber]));
        if doubts_a_transducer || !last.means.iter().all(|pressure| is_plausible(*pressure)) {
            return Venting::Doubtful(readings);
        }
        if last.first_full(&limits).is_some() {
            return Venting::Full(readings);
        }
        if let Err(cause) = self.device.release() {
            eprintln!("Warning: the arm is empty, but its valves were not switched off: {cause}");
        }
        Venting::Empty(readings)
    }

    /// Vents because of `stop`, and says what came of it.
    pub fn abort(&mut self, stop: &Stop) -> String {
        let pause = self.watch_for_pause().map_or_else(String::new, |pause| {
            let seconds = pause.as_secs_f64();
            format!("Just before, this program stood still for {seconds:.1} s, so suspect the computer first. ")
        });
        let venting = self.vent(stop.doubts_a_transducer());
        format!("{stop}. {pause}{}", self.describe(&venting))
    }

    /// With a hint, if the transducers' zeros are neither on record nor proved.
    pub fn describe(&self, venting: &Venting) -> String {
        let is_off =
            |readings: &PerChamber| readings.iter().all(|reading| *reading <= self.outline.limits.highest_zero());
        let may_be_zeros =
            self.outline.channels.zero_bar.is_none() && self.scalings == recorded_scalings(&self.outline);
        match venting {
            Venting::Full(readings) if may_be_zeros && is_off(readings) => {
                format!("{venting}. If it is slack, a transducer is off zero, which `softarm calibrate` records")
            }
            _ => venting.to_string(),
        }
    }
}

fn recorded_scalings(outline: &Outline) -> Vec<Scaling> {
    (0..outline.chambers).map(|chamber| Scaling::of(&outline.channels, chamber)).collect()
}

impl Drop for Pneumatics {
    fn drop(&mut self) {
        if self.must_vent {
            eprintln!("{}", self.vent(false));
        }
    }
}
