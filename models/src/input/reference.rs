//! One take's joint angles as another system measured them.

/// Angles from markers or video, on their own clock. Any angle may be missing, or have gaps.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReferenceAngles {
    /// What findings and the report call it, such as its file's name.
    pub name: String,
    /// s.
    pub times: Vec<f64>,
    /// Each one's name as in `angles.csv`, and its degrees at those times. A gap is NaN.
    pub angles: Vec<(String, Vec<f64>)>,
    /// Whether its pelvis stands upright at its zero, as OpenSim's does, instead of following the landmarks.
    pub has_upright_pelvis: bool,
}
