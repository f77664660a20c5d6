//! What one IMU has measured since the newest keyframe. It is asked for at every sample, so it is summed up once.

use crate::inertial::increment::Increment;
use crate::inertial::sensor_errors::ImuErrors;
use crate::signal::{ImuSample, ImuStream};

/// The sum over the samples that later ones cannot change. It is to be dropped with each new keyframe.
#[derive(Clone, Copy, Default)]
pub(super) struct RunningPreintegration {
    increment: Increment,
    /// How many samples it has seen. It reaches to the last but one, as the last only gives a slope.
    count: usize,
    last: Option<ImuSample>,
}

impl RunningPreintegration {
    /// The same as [`Increment::integrate`].
    pub fn until(&mut self, stream: &ImuStream, start: f64, end: f64, errors: &ImuErrors) -> Increment {
        let samples = stream.between(start, end);
        // A sample has come late, the stream has been corrected, or an earlier time is asked for.
        if samples.get(self.count.wrapping_sub(1)) != self.last.as_ref() {
            *self = Self::default();
        }
        let reach = |count: usize| count.checked_sub(2).map_or(start, |index| samples[index].time);
        self.increment.extend(stream, reach(self.count), reach(samples.len()), errors);
        (self.count, self.last) = (samples.len(), samples.last().copied());
        let mut increment = self.increment;
        increment.extend(stream, reach(self.count), end, errors);
        increment
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulator::tumbling;

    #[test]
    fn it_equals_integrating_afresh_while_samples_come_out_of_order() {
        let (recording, _) = tumbling(1.0).run(1.0, 0).unwrap();
        let mut samples = recording.streams()[0].samples()[..40].to_vec();
        samples[10..20].rotate_left(1);
        let (mut stream, mut running, errors) =
            (ImuStream::empty(), RunningPreintegration::default(), ImuErrors::default());
        for sample in samples {
            stream.insert(sample);
            let [kept, afresh] = [
                running.until(&stream, 0.033, stream.end(), &errors),
                Increment::integrate(&stream, 0.033, stream.end(), &errors),
            ];
            assert_eq!((kept.rotation, kept.position), (afresh.rotation, afresh.position));
        }
    }
}
