//! A progressive mesh, after Hoppe, *Progressive meshes*: a record of edge collapses, from which a
//! level of any triangle count can be extracted.

use super::{Backend, Level, Method, Simplifier, SimplifyError, assemble::LevelAssembler, backend};
use crate::{
    TriangleMesh,
    collapse::history::CollapseHistory,
    reducer::{Measurement, Pace, Request, Stop},
    spatial::{NOISE_FLOOR, SamplingMode},
};

/// The collapses of [`Method::Regions`], recorded from the source down to the last valid one.
///
/// ```
/// use bevy_autolod::{Simplifier, TriangleMesh};
///
/// # let corners = [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0], [0.0, 2.0], [1.0, 1.0]];
/// # let positions = corners.map(|[x, y]| [x, y, 0.0]).to_vec();
/// # let mesh = TriangleMesh::new(positions, vec![0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4]);
/// let progressive = Simplifier::default().progressive(&mesh)?;
/// for triangles in [2, 4] {
///     assert_eq!(progressive.extract(triangles).mesh.triangle_count(), triangles);
/// }
/// # Ok::<(), bevy_autolod::SimplifyError>(())
/// ```
pub struct ProgressiveMesh {
    source_triangles: usize,
    history: CollapseHistory,
    assembler: LevelAssembler,
    backend: Backend,
}

impl ProgressiveMesh {
    pub(super) fn record(settings: Simplifier, mesh: &TriangleMesh) -> Result<Self, SimplifyError> {
        let metric = settings.metric;
        let settings =
            Simplifier { method: Method::Regions, records: true, ..settings }.unmeasured();
        settings.check()?;
        let indexed = settings.source_of(mesh)?;
        let request = settings.request(&indexed.source, Stop::Triangles(1), 0.0);
        let (removals, backend) = backend::with_reducer(&settings, &indexed, |reducer| {
            let removals = backend::run_to_end(reducer, &request, |reduced| reduced.removals)?;
            Ok((removals, backend::of(reducer)))
        })?;
        Ok(Self {
            source_triangles: indexed.source.surface.triangles.len(),
            assembler: LevelAssembler::new(&indexed, mesh.attributes.len(), false, metric),
            history: CollapseHistory::new(indexed, &removals),
            backend,
        })
    }

    /// The triangle count of the coarsest level.
    pub fn fewest_triangles(&self) -> usize {
        self.history.fewest_triangles()
    }

    /// The finest level with at most `triangles` triangles, or else the coarsest. It is measured,
    /// and ordered for the vertex cache, like any other.
    pub fn extract(&self, triangles: usize) -> Level {
        let request = Request {
            stop: Stop::Triangles(triangles),
            threshold: None,
            keeps_topology: true,
            pace: Pace::Careful,
            measurement: Some(Measurement {
                floor: 0.0,
                noise: NOISE_FLOOR,
                mode: SamplingMode::Quick,
            }),
        };
        let reduced = self.history.mesh_with_at_most(triangles);
        self.assembler.assemble(reduced, &request, Method::Regions, self.backend).level
    }
}

impl std::fmt::Debug for ProgressiveMesh {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let triangles = self.fewest_triangles()..=self.source_triangles;
        out.debug_struct("ProgressiveMesh").field("triangles", &triangles).finish_non_exhaustive()
    }
}
