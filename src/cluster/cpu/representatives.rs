//! Finds each cluster's representative in vertex clustering: the point that replaces its members.
//!
//! That is the members' area-weighted centroid, or the minimum of their summed quadric error metric
//! (QEM), as in Lindstrom, *Out-of-core simplification of large polygonal models*. The quadric of a
//! flat or cylindrical cluster is singular, so the minimum is found with iterated Tikhonov
//! regularisation towards the centroid.

use bytemuck::Zeroable;
use glam::Vec3A;

use crate::{
    Representative,
    cluster::{
        backend::PlaneSums,
        labels::MemberLists,
        tuning::{BOUNDS_MARGIN, REGULARISATION, REGULARISATION_GROWTH, REGULARISATION_TRIES},
    },
    mesh::Point,
    parallel::{SharedSlice, tabulate},
    quadric::Quadric,
};

/// Returns each cluster's representative, and the total of its members' plane sums (their quadrics
/// and area-weighted normals).
pub(super) fn find_representatives(
    points: &[Point],
    plane_sums: &[PlaneSums],
    cluster_of: &[u32],
    cluster_count: usize,
    representative: Representative,
) -> (Vec<Point>, Vec<PlaneSums>) {
    let members = MemberLists::new(cluster_of, cluster_count);
    let mut representatives = bytemuck::zeroed_vec(cluster_count);
    let shared = SharedSlice::new(&mut representatives);
    let totals = tabulate(cluster_count, |cluster| {
        let members = members.of(cluster);
        // Positions are relative to the first member, for precision.
        let origin = points[members[0] as usize].xyz();
        let (mut total, mut flags) = (PlaneSums::zeroed(), 0);
        // Member `i` at offset `pᵢ` has the error `(x - pᵢ)ᵀ Aᵢ (x - pᵢ)`, so the sum is least
        // where `(Σ Aᵢ) x = Σ Aᵢ pᵢ`, the right-hand side. The moment is `Σ areaᵢ pᵢ`.
        let [mut moment, mut right_hand_side, mut min, mut max] = [Vec3A::ZERO; 4];
        for &member in members {
            let (point, own) = (&points[member as usize], &plane_sums[member as usize]);
            let offset = point.xyz() - origin;
            total = PlaneSums {
                quadric: total.quadric + own.quadric,
                normal: total.normal + own.normal,
            };
            moment += offset * own.quadric.area();
            right_hand_side += own.quadric.times(offset);
            (min, max, flags) = (min.min(offset), max.max(offset), flags | point.tag);
        }
        let centroid = (moment / total.quadric.area()).max(min).min(max);
        let offset = match representative {
            _ if members.len() == 1 => Vec3A::ZERO,
            Representative::Optimal => {
                regularised_minimum(&total.quadric, right_hand_side, centroid, [min, max])
            }
            Representative::Average => centroid,
        };
        shared.set(cluster, Point::new(origin + offset, flags & (Point::LOCKED | Point::OPEN)));
        total
    });
    (representatives, totals)
}

/// Solves `quadric * x = right_hand_side`, regularised towards `centroid`. The weight grows until
/// `x` lies in or near the AABB `[min, max]`. If it never does, the result is `centroid`.
fn regularised_minimum(
    quadric: &Quadric,
    right_hand_side: Vec3A,
    centroid: Vec3A,
    [min, max]: [Vec3A; 2],
) -> Vec3A {
    let margin = BOUNDS_MARGIN * min.distance(max);
    let residual = right_hand_side - quadric.times(centroid);
    let mut weight = REGULARISATION * quadric.trace();
    for _ in 0..REGULARISATION_TRIES {
        // A second solve, regularised towards the first, removes most of the centroid's pull.
        let regularised = quadric.regularised(weight);
        let solution =
            centroid + regularised.solve(residual + regularised.solve(residual) * weight);
        if solution.cmpge(min - margin).all() && solution.cmple(max + margin).all() {
            return solution;
        }
        weight *= REGULARISATION_GROWTH;
    }
    centroid
}
