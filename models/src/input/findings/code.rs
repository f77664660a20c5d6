//! The kinds of finding.

use serde::{Deserialize, Serialize};

/// How much a [`Finding`](super::Finding) matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Severity {
    /// The result may be wrong.
    Warning,
    /// Something was inferred, or harmlessly repaired.
    Note,
}

/// What kind of thing was found. In files it is written as `sensor-knocked`, and keeps that spelling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Code {
    // Warnings, the worst first.
    /// The body is a mirror image: sides are swapped, or the accelerometers have the opposite sign.
    Mirrored,
    /// A joint takes angles that no body can.
    ImpossiblePose,
    /// One accelerometer has the opposite sign to its neighbours'.
    NegatedAccelerometer,
    /// The two sensors at a joint do not describe one motion.
    JointMisfit,
    /// The optimiser did not converge, or the tracker never settled.
    NotConverged,
    /// The rate does not fit the gyroscopes, or the time stamps.
    WrongRate,
    /// A unit that was given contradicts the file.
    WrongUnit,
    /// A sensor does not sit as in its session or calibration.
    SensorMoved,
    /// A sensor turned on its segment during the take.
    SensorKnocked,
    /// An instrument reads too high or too low.
    WrongGain,
    /// A sensor's clock offset may be off by a period of the motion.
    AmbiguousClock,
    /// A sensor started late, ended early, or has a hole.
    NoData,
    /// A sensor repeats one reading.
    StuckSignal,
    /// The camera's trajectory does not fit the IMU.
    CameraMisfit,
    /// The camera covers only a part of the recording.
    CameraCoverage,
    /// Nothing shows which way the person faced.
    UnknownFacing,
    /// No N-pose was found, or none could be confirmed.
    NoPosture,
    /// A declared posture or direction contradicts the motion.
    PostureMisfit,
    /// A segment's own axes are uncertain.
    UncertainAxes,
    /// A segment has no sensor. It is a note unless its neighbours leave it undetermined.
    FilledIn,
    /// A joint's heading is uncertain.
    UncertainHeading,
    /// An instrument reached the end of its range.
    Clipping,
    /// The rate is too low to follow a limb.
    SlowRate,
    /// The camera's scale is uncertain.
    UncertainScale,
    /// The camera's trajectory drifts.
    CameraDrift,
    /// The tracker passed over data, or began afresh.
    TrackingBroken,
    /// An export goes beyond what the program that it is for accepts.
    ExportRange,
    /// A file of a sensor holds nothing that could be used.
    UnusedFile,
    /// A name is nearly that of a human segment.
    MisspeltName,

    // Notes, the most telling first.
    /// A sensor's clock was corrected from the motion.
    ClockCorrected,
    /// Which posture calibrated the angles, and how.
    Posture,
    /// A unit was inferred.
    InferredUnit,
    /// Camera poses were rejected, bridged, aligned anew or read by another convention.
    CameraRepaired,
    /// A magnetometer was disturbed, of no use, or relied on.
    Magnetometer,
    /// Samples were lost and bridged.
    LostSamples,
    /// Rows were dropped, sorted or skipped.
    RowsRepaired,
    /// Time stamps were unwrapped or evened out.
    StampsRepaired,
    /// A bias is not well determined.
    UncertainBias,
    /// A joint's centre is not well determined.
    UncertainCentre,
    /// Nothing measures the body's global position or heading.
    Unobserved,
    /// How the method went about it.
    Method,
    // Later codes are numbered after `Other`, so that no released one changes its number.
    /// A gyroscope may read too high or too low, and was left as it is. It is a warning.
    UncertainGain = 42,
    /// The sensors lay on a table, or were being put on or taken off. That time was left out. It is a warning.
    NotWorn = 43,
    /// One axis of an instrument gives no signal. It is a warning.
    DeadAxis = 44,
    /// A gyroscope wrapped round at the end of its range, and was unwrapped. It is a warning.
    GyroscopeWraps = 45,
    /// The two sensors at a joint seem to have each other's names. It is a warning.
    Exchanged = 46,
    /// Reference angles do not fit the motion, and were not used. It is a warning.
    ReferenceMisfit = 47,
    /// No foot was on the ground, so nothing holds the travel. It is a warning.
    NoContact = 48,
    /// Anything else, such as text that a program added. It counts as a warning.
    #[serde(other)]
    Other = 41,
}

impl Code {
    pub(super) fn severity(self) -> Severity {
        let is_note = (Self::ClockCorrected as u8..Self::Other as u8).contains(&(self as u8));
        if is_note { Severity::Note } else { Severity::Warning }
    }
}
