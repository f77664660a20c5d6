//! What a recording has beside its IMUs: sources of poses or positions, and links.

use crate::Error;
use crate::body::Body;
use crate::input::{Link, Recording, Source};
use crate::signal::Trajectory;

impl Source {
    /// A trajectory without what is to be ignored of it.
    fn narrowed(&self, trajectory: Trajectory) -> Trajectory {
        if self.positions_only { trajectory.without_orientations() } else { trajectory }
    }
}

impl Recording {
    /// Adds a source with its poses, map_from_source, on its own clock.
    ///
    /// # Errors
    /// If its segment is not in the body, a setting is out of range or contradicts another source of its frame, or there
    /// are no positions.
    pub fn with_source(mut self, source: Source, trajectory: Trajectory) -> Result<Self, Error> {
        if !trajectory.has_positions() {
            return Err(Error::Data("the camera's trajectory has no positions".into()));
        }
        self.trajectories.push(Some(source.narrowed(trajectory)));
        self.sources.push(source);
        Ok(Self { body: Source::attach(&self.source_settings(), &self.body)?, ..self })
    }

    /// The same for a camera that takes the place of all earlier sources.
    ///
    /// # Errors
    /// As [`Self::with_source`].
    pub fn with_camera(self, camera: Source, trajectory: Trajectory) -> Result<Self, Error> {
        let body = Body::new(self.body.segments().to_vec())?;
        Self { body, sources: Vec::new(), trajectories: Vec::new(), ..self }.with_source(camera, trajectory)
    }

    /// Each source and its poses.
    pub fn sources(&self) -> impl Iterator<Item = (&Source, &Trajectory)> {
        self.sources
            .iter()
            .zip(&self.trajectories)
            .filter_map(|(source, poses)| Some((source, poses.as_ref()?)))
    }

    /// With the sources of a tracker, whose body has them already. One that has sent nothing keeps its place in the list.
    pub(crate) fn with_live_sources(self, sources: &[Source], trajectories: Vec<Option<Trajectory>>) -> Self {
        let trajectories =
            sources.iter().zip(trajectories).map(|(source, poses)| Some(source.narrowed(poses?))).collect();
        Self { sources: sources.to_vec(), trajectories, ..self }
    }

    /// The poses of the source with this index.
    pub(crate) fn trajectory(&self, index: usize) -> Option<&Trajectory> {
        self.trajectories[index].as_ref()
    }

    /// The first of them.
    pub fn camera(&self) -> Option<(&Source, &Trajectory)> {
        self.sources().next()
    }

    /// The sources as a [`Tracker`](crate::Tracker) needs them, with `positions_only` as their trajectories are.
    pub fn source_settings(&self) -> Vec<Source> {
        let settings = |(source, trajectory): (&Source, &Option<Trajectory>)| Source {
            positions_only: trajectory
                .as_ref()
                .map_or(source.positions_only, |poses| !poses.has_orientations()),
            ..source.clone()
        };
        self.sources.iter().zip(&self.trajectories).map(settings).collect()
    }

    /// Closes a chain.
    ///
    /// # Errors
    /// If the link fails its [check](Link::check), or a span begins after the recording's end.
    pub fn with_link(mut self, link: Link) -> Result<Self, Error> {
        link.check(&self.body)?;
        if let Some([start, _]) = link.spans.iter().find(|[start, _]| *start >= self.duration()) {
            return Err(Error::Data(format!(
                "the link of \"{}\" begins at {start} s, but the recording lasts {:.1} s",
                link.segment,
                self.duration()
            )));
        }
        self.links.push(link.later_by(self.extent().start));
        Ok(self)
    }

    /// The declared links, in seconds since the start of the result. Where it was cut, their spans end there.
    pub fn links(&self) -> Vec<Link> {
        let within = |link: &Link| {
            let mut link = link.later_by(-self.extent().start);
            let is_always = link.spans.is_empty();
            link.spans.retain(|[_, end]| *end > 0.0);
            link.spans.iter_mut().for_each(|[start, _]| *start = start.max(0.0));
            (is_always || !link.spans.is_empty()).then_some(link)
        };
        self.links.iter().filter_map(within).collect()
    }

    /// The same with that of any joined hands, and on the clock.
    pub(crate) fn all_links(&self) -> Vec<Link> {
        let postures = self.postures.hands_together.map(|_| self.postures_in_result());
        let hands = postures.and_then(|postures| Link::of_hands(&self.body, &postures));
        self.links.iter().cloned().chain(hands.map(|link| link.later_by(self.extent().start))).collect()
    }

    /// With links whose spans are on the clock, in place of its own.
    pub(crate) fn with_timed_links(self, links: Vec<Link>) -> Self {
        Self { links, ..self }
    }
}
