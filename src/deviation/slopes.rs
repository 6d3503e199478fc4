//! Which triangles could hide an error that no point shows.
//!
//! Where both surfaces are height fields over one plane, their distance peaks at a point of either
//! or where two edges cross. Along an edge of the source, a crease of the level adds at most its
//! angle times a quarter of the edge. So where the level is gentle, few triangles need samples.

use glam::Vec3A;

use super::{WALK_WEDGES, measure::Effort};
use crate::{mesh::Surface, parallel::tabulate};

/// A source triangle is sampled if its longest side times the level's slope, squared, passes this
/// share of the squared error. What the others hide is under 0.4 of the error.
pub(crate) const HIDDEN_SHARE: f32 = 0.64;
/// Above this squared slope a level may be no height field, and its own triangles are sampled.
pub(crate) const STEEP: f32 = 0.09;
/// In a level of fewer triangles, all count as steep: too few points speak for them.
pub(crate) const FEW_TRIANGLES: u32 = 2048;

/// For each point, the largest squared sine between one of its edges and its mean plane. Empty if
/// every triangle is to be sampled.
pub(super) fn slopes(level: &Surface, effort: Effort) -> Vec<f32> {
    let culls = effort == Effort::Quick && level.triangles.len() >= FEW_TRIANGLES as usize;
    tabulate(if culls { level.points.len() } else { 0 }, |point| {
        let wedges = level.rows.wedges(point);
        if wedges.len() > WALK_WEDGES as usize {
            return 1.0;
        }
        let side = |end: u32| level.point(end).at() - level.point(point).at();
        let normals = wedges.iter().map(|wedge| side(wedge.next).cross(side(wedge.previous)));
        let Some(up) = normals.sum::<Vec3A>().try_normalize() else { return 1.0 };
        wedges.iter().map(|wedge| side(wedge.next)).fold(0.0, |steepest, edge| {
            let slope = up.dot(edge).powi(2) / (edge.length_squared() + f32::MIN_POSITIVE);
            if slope > steepest { slope } else { steepest }
        })
    })
}
