//! Every level at once.

use std::sync::Arc;

use super::{Backend, Level, Method, Simplifier, SimplifyError, engine::Engine};
use crate::{
    TriangleMesh,
    collapse::history::{Excerpt, History},
    deviation::NOISE,
    finish::{Finished, Finisher},
    mesh::Source,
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
    source: Arc<Source>,
    history: History,
    finisher: Finisher,
    backend: Backend,
}

impl ProgressiveMesh {
    pub(super) fn record(settings: Simplifier, mesh: &TriangleMesh) -> Result<Self, SimplifyError> {
        let settings = Simplifier { method: Method::Regions, records: true, ..settings };
        settings.check()?;
        let source = Arc::new(settings.source_of(mesh)?);
        let (removals, backend) = Engine::run(&settings, &source, |mut engine| {
            engine.reach(settings.unmeasured_goal(&source, 1))?;
            Ok((engine.take_removals(), engine.backend()))
        })?;
        let history = History::new(source.clone(), &removals);
        Ok(Self { finisher: Finisher::new(source.clone()), source, history, backend })
    }

    /// The triangles of its coarsest level.
    pub fn fewest_triangles(&self) -> usize {
        self.history.fewest_triangles()
    }

    /// The finest level with at most so many triangles, or else the coarsest. It is measured and
    /// ordered like any other.
    pub fn extract(&self, triangles: usize) -> Level {
        let Excerpt { draft, passes, squared_error } = self.history.excerpt(triangles);
        let Finished { mesh, errors, .. } = self.finisher.finish(draft, squared_error);
        let distance = |squared: f32| match passes {
            0 => 0.0,
            _ => squared.max(NOISE).sqrt() / self.source.frame.scale,
        };
        Level {
            reached_target: mesh.triangle_count() <= triangles,
            mesh,
            lines: Vec::new(),
            map: None,
            error: distance(errors.largest),
            visible_error: distance(errors.visible),
            passes,
            method: Method::Regions,
            backend: self.backend,
        }
    }
}

impl std::fmt::Debug for ProgressiveMesh {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let triangles = self.fewest_triangles()..=self.source.surface.triangles.len();
        out.debug_struct("ProgressiveMesh").field("triangles", &triangles).finish_non_exhaustive()
    }
}
