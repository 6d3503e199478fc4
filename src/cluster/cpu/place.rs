//! Finds each cluster's point.

use bytemuck::Zeroable;
use glam::Vec3A;

use super::Stage;
use crate::{
    Representative,
    cluster::{
        groups::Groups,
        stage::{LEEWAY, Mass, PULL, PULL_FACTOR, PULL_TRIES},
    },
    mesh::Point,
    parallel::{SharedSlice, tabulate},
    quadric::Quadric,
};

impl Stage {
    pub(super) fn place(&self) -> (Vec<Point>, Vec<Mass>) {
        let (members, all) = (Groups::new(&self.cluster_of, self.cluster_count), self.masses());
        let mut points = bytemuck::zeroed_vec(self.cluster_count);
        let slots = SharedSlice::new(&mut points);
        let masses = tabulate(self.cluster_count, |cluster| {
            let members = members.of(cluster);
            let origin = self.base.points[members[0] as usize].xyz();
            let (mut sum, mut flags) = (Mass::zeroed(), 0);
            let [mut moment, mut pull, mut low, mut high] = [Vec3A::ZERO; 4];
            for &member in members {
                let (point, mass) = (&self.base.points[member as usize], &all[member as usize]);
                let offset = point.xyz() - origin;
                sum =
                    Mass { quadric: sum.quadric + mass.quadric, normal: sum.normal + mass.normal };
                moment += offset * mass.quadric.area();
                pull += mass.quadric.times(offset);
                (low, high, flags) = (low.min(offset), high.max(offset), flags | point.tag);
            }
            let mean = (moment / sum.quadric.area()).max(low).min(high);
            let offset = match self.settings.representative {
                _ if members.len() == 1 => Vec3A::ZERO,
                Representative::Optimal => optimum(&sum.quadric, pull, mean, [low, high]),
                Representative::Average => mean,
            };
            slots.set(cluster, Point::new(origin + offset, flags & (Point::LOCKED | Point::OPEN)));
            sum
        });
        (points, masses)
    }
}

fn optimum(quadric: &Quadric, pull: Vec3A, mean: Vec3A, [low, high]: [Vec3A; 2]) -> Vec3A {
    let (leeway, pull) = (LEEWAY * low.distance(high), pull - quadric.times(mean));
    let mut stiffness = PULL * quadric.trace();
    for _ in 0..PULL_TRIES {
        // Pulling again towards the first answer all but undoes the pull where planes meet.
        let stiffened = quadric.stiffened(stiffness);
        let at = mean + stiffened.solve(pull + stiffened.solve(pull) * stiffness);
        if at.cmpge(low - leeway).all() && at.cmple(high + leeway).all() {
            return at;
        }
        stiffness *= PULL_FACTOR;
    }
    mean
}
