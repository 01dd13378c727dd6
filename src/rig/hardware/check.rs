//! Reads every sensor for a while without writing to any device.

use std::time::{Duration, Instant, SystemTime};

use super::config::HardwareConfig;
use super::cycle::PERIOD;
use super::mocap::{BodyPose, Mocap};
use super::pneumatics::Pneumatics;
use super::safety::Safety;
use crate::arm::Angles;
use crate::error::Result;

/// Times are in seconds.
#[derive(Default)]
pub struct Survey {
    pub duration: f64,
    pub pressures: Vec<[f64; 3]>,
    /// How long each reading of all transducers took.
    pub round_trips: Vec<f64>,
    /// For each good pose: its stamp, when it arrived, and the pose.
    pub poses: Vec<(f64, f64, Angles)>,
    pub raw_poses: Vec<BodyPose>,
    /// From exposure to sending, where the server reports it; otherwise from the stamp, if the two clocks agree.
    pub latencies: Vec<f64>,
    pub frames_with_markers: usize,
    /// What would have stopped a run.
    pub problems: Vec<String>,
}

pub fn survey(config: &HardwareConfig, duration: Duration) -> Result<Survey> {
    let (mut pneumatics, mut mocap) = (Pneumatics::connect(config)?, Mocap::connect(config)?);
    mocap.wait_for_arm()?;
    let (tap, raw_poses) = std::sync::mpsc::channel();
    mocap.tap = Some(tap);
    let (mut survey, started) = (Survey { duration: duration.as_secs_f64(), ..Survey::default() }, Instant::now());
    let (mut safety, mut due) = (Safety::new(config.limits, config.valves.mode), started);
    while started.elapsed() < duration {
        crate::interrupt::check()?;
        let mut faults = Vec::new();
        if Instant::now() >= due {
            let asked = Instant::now();
            let pressures = pneumatics.pressures().map_err(|cause| pneumatics.failure(&cause))?;
            survey.round_trips.push(asked.elapsed().as_secs_f64());
            survey.pressures.push(pressures);
            // No valve is told anything, so only the readings' range can be judged.
            faults.extend(Safety::new(config.limits, config.valves.mode).check_pressures(0.0, pressures).err());
            due += PERIOD;
        }
        let (frames, now) = (mocap.frames()?, started.elapsed().as_secs_f64());
        faults.extend(safety.check_tracking(now, &frames, mocap.absence).err());
        survey.poses.extend(frames.iter().filter_map(|frame| Some((frame.time, now, frame.angles?))));
        survey.frames_with_markers += frames.iter().filter(|frame| !frame.markers.is_empty()).count();
        if let Some(frame) = frames.last() {
            let age = SystemTime::UNIX_EPOCH.elapsed().map_or(f64::NAN, |now| now.as_secs_f64() - frame.time);
            survey.latencies.extend(mocap.latency.or((0.0..1.0).contains(&age).then_some(age)));
        }
        if survey.problems.is_empty() {
            survey.problems.extend(faults.iter().map(ToString::to_string));
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    survey.raw_poses = raw_poses.try_iter().collect();
    Ok(survey)
}
