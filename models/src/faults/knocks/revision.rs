//! Brings a take's list of knocks up to date with what its result still shows.

use super::KnockSearch;
use crate::input::repair::{Knock, Repair};
use crate::priors::knock::SHIFT;
use crate::signal::episodes::Episode;

/// A refinement below this is not worth another solution, in rad. Nor is one of half the usual shift.
const SETTLED: f64 = 0.7_f64.to_radians();

impl KnockSearch<'_> {
    /// Refines the knocks, or adds one more, among those at times that `is_in_view`. Gives whether anything changed.
    pub fn revise(&self, repairs: &mut [Repair], is_in_view: impl Fn(Episode) -> bool) -> bool {
        let mut has_changed = false;
        for (segment, Repair { knocks, .. }) in repairs.iter_mut().enumerate() {
            let refined = |(index, knock): (usize, &Knock)| {
                if !is_in_view(knock.during) {
                    return Some(*knock);
                }
                let start = index.checked_sub(1).map_or(f64::NEG_INFINITY, |last| knocks[last].during.end);
                let end = knocks.get(index + 1).map_or(f64::INFINITY, |next| next.during.start);
                let refined = self.refined(segment, *knock, Episode::new(start, end));
                has_changed |= refined.is_none_or(|refined| {
                    refined.rotation.angle_to(&knock.rotation) > SETTLED
                        || (refined.shift - knock.shift).norm() > 0.5 * SHIFT
                });
                refined
            };
            *knocks = knocks.iter().enumerate().filter_map(refined).collect();
        }
        let is_new = |(segment, found): &(usize, Knock)| {
            is_in_view(found.during)
                && repairs[*segment].knocks.iter().all(|knock| !knock.during.is_near(&found.during))
        };
        if let Some((segment, knock)) = self.most_likely().filter(is_new) {
            let knocks = &mut repairs[segment].knocks;
            let index = knocks.partition_point(|other| other.during.start < knock.during.start);
            knocks.insert(index, knock);
            has_changed = true;
        }
        has_changed
    }
}
