//! A filter on the joints of a chain. A hand, which the papers' arms lack, gets an attitude filter.

use kinegraph_models::attitude::Mahony;
use kinegraph_models::chain::{Chain, ChainFilter, ChainMethod, fit_arm};
use kinegraph_models::{Body, Code, Finding, Part, SegmentFilters};
use nalgebra::{Isometry3, Point3, Vector3};

use super::batch_reference::BatchReference;
use super::{joint_summary, run};
use crate::{Error, Options, Reconstruction, Recording};

/// A sighting of the wrist that is older than this is not used, in s.
const SIGHTING_AGE: f64 = 0.05;

fn row_of(chain: &Chain, segment: usize) -> Option<usize> {
    chain.rows.iter().position(|row| row.sensor.is_some_and(|(own, _)| own == segment))
}

/// From both sensors to the origin of the last frame before the child's own joints begin.
fn joint_vectors(chain: &Chain, parent: usize, child: usize) -> [Vector3<f64>; 2] {
    let frames = chain.frames(&[]);
    let centre = row_of(chain, parent).map_or(chain.base, |row| frames[row]) * Point3::origin();
    [parent, child].map(|segment| {
        let on_link = |row: usize| chain.rows[row].sensor.map(|(_, mounting)| frames[row] * mounting);
        row_of(chain, segment).and_then(on_link).unwrap_or_default().inverse_transform_point(&centre).coords
    })
}

/// A hand beyond the chain's end.
struct Hand {
    segment: usize,
    forearm: usize,
    wrist: [Vector3<f64>; 2],
    /// For the whole body, of which the hand's orientation is used.
    filters: SegmentFilters,
}

impl Hand {
    /// Fails if the chain leaves out any other segment.
    fn beyond(
        chain: &Chain,
        body: &Body,
        has_north: bool,
        reference: &mut BatchReference,
    ) -> Result<Option<Self>, Error> {
        let is_left_out =
            |segment: &usize| chain.carrier != Some(*segment) && row_of(chain, *segment).is_none();
        let mut hand = None;
        for segment in (0..body.segments().len()).filter(is_left_out) {
            let is_hand =
                hand.is_none() && body.anatomy(segment).is_some_and(|anatomy| anatomy.part == Part::Hand);
            let Some(forearm) = body.parent(segment).filter(|_| is_hand) else {
                return Err(Error::NotApplicable(format!(
                    "the [chain] table has no link for {}",
                    body.name(segment)
                )));
            };
            let no_joints = vec![[Vector3::zeros(); 2]; body.segments().len()];
            let mut filters = SegmentFilters::new(body.clone(), no_joints, || Box::new(Mahony::new(1.0)));
            if !has_north {
                filters = filters.starting_at(reference.first_rotations()?);
            }
            hand = Some(Self { segment, forearm, wrist: reference.joint(segment)?, filters });
        }
        Ok(hand)
    }

    fn attach(&mut self, readings: &[kinegraph_models::Reading], poses: &mut [Isometry3<f64>]) {
        let rotation = self.filters.update(readings)[self.segment].rotation;
        let position = poses[self.forearm] * Point3::from(self.wrist[0]) - rotation * self.wrist[1];
        poses[self.segment] = Isometry3::from_parts(position.into(), rotation);
    }
}

/// The recording's own chain, or else its arm as the batch solution has it.
fn chain_of(recording: &Recording, reference: &mut BatchReference) -> Result<Chain, Error> {
    match recording.chain() {
        Some(chain) => Ok(chain.clone()),
        None if Chain::fits(recording.body()) => {
            Ok(fit_arm(recording, &*reference.borrow_for(&["lengths", "mountings", "first pose"])?)?)
        }
        None => Err(Error::NotApplicable(
            "it needs one arm (upper arm and forearm, with or without scapula and thorax) or a [chain] table"
                .into(),
        )),
    }
}

fn describe_joints(chain: &Chain, body: &Body, hand: Option<&Hand>, result: &mut Reconstruction) {
    for (parent, child) in body.joints() {
        let wrist = hand.filter(|hand| hand.segment == child).map(|hand| hand.wrist);
        let vectors = wrist.unwrap_or_else(|| joint_vectors(chain, parent, child));
        result.summary.joints.insert(body.name(child).to_owned(), joint_summary(vectors));
    }
    result.summary.add_findings(hand.map(|hand| {
        Finding::new(Code::Method, "the chain ends at the wrist, so this segment follows Mahony's filter.")
            .about([body.name(hand.segment)])
    }));
}

pub(in crate::methods) fn chain(
    method: ChainMethod,
    recording: &Recording,
    options: &Options,
) -> Result<Reconstruction, Error> {
    let (body, mut reference) = (recording.body(), BatchReference::new(recording, options)?);
    let chain = chain_of(recording, &mut reference)?;
    let is_fitted = recording.chain().is_none();
    let has_fields = recording.streams().iter().all(|stream| !stream.fields().is_empty());
    let mut hand = Hand::beyond(&chain, body, has_fields, &mut reference)?;
    let mut filter = ChainFilter::new(chain.clone(), method, options.gain)?;
    if let Some(carrier) = chain.carrier.filter(|_| is_fitted && !has_fields) {
        filter = filter
            .carrier_starting_at(reference.borrow_for(&["first pose"])?.tracks[carrier].poses[0].rotation);
    }
    let camera = recording.wrist_camera().filter(|_| method == ChainMethod::Ekf);
    let mut sightings = camera
        .iter()
        .flat_map(|camera| camera.sightings.iter().map(|(time, seen)| (*time, (camera.pose, *seen))))
        .peekable();
    let mut result = run(recording, options, &reference.sensors()?, |readings| {
        let time = readings[0].0.time;
        let latest = std::iter::from_fn(|| sightings.next_if(|(stamp, _)| *stamp <= time)).last();
        let fresh = latest.filter(|(stamp, _)| time - stamp < SIGHTING_AGE);
        filter.update(&readings, fresh.map(|(_, sighting)| sighting))?;
        let mut poses = vec![Isometry3::identity(); body.segments().len()];
        filter.poses().into_iter().for_each(|(segment, pose)| poses[segment] = pose);
        hand.iter_mut().for_each(|hand| hand.attach(&readings, &mut poses));
        Ok(poses)
    })?;
    describe_joints(&chain, body, hand.as_ref(), &mut result);
    result.summary.observed.heading = has_fields && is_fitted;
    reference.note_in(&mut result);
    Ok(result)
}
