//! Records which source vertices merged into each vertex of a clustered level, so that new
//! attribute values can be averaged onto that level without simplifying again.

use std::sync::Arc;

use glam::Vec4;

use super::{Attribute, AttributeValues, MeshError, NONE, Role, Source};
use crate::parallel::tabulate;

/// Which of the source's vertices each vertex of a level stands for.
///
/// Ask for it with [`Clustering::with_map`](crate::Clustering::with_map). When only the values on
/// a mesh change, as in a simulation's next time step, it transfers them to the existing level.
///
/// ```
/// use bevy_autolod::{Attribute, Clustering, Method, Role, Simplifier, Target, TriangleMesh};
///
/// # let corners = [[0.0, 0.0], [2.0, 0.0], [2.0, 2.0], [0.0, 2.0], [0.5, 0.5]];
/// # let positions = corners.map(|[x, y]| [x, y, 0.0]).to_vec();
/// # let mesh = TriangleMesh::new(positions, vec![0, 1, 4, 1, 2, 4, 2, 3, 4, 3, 0, 4]);
/// let level = Simplifier::default()
///     .with_method(Method::Grid)
///     .with_clustering(Clustering::default().with_map(true))
///     .simplify(&mesh, Target::Resolution(2))?;
///
/// let heat = Attribute::blended(Role::Other, 1, vec![20.0; mesh.positions().len()]);
/// let coarse = level.map.expect("it was asked for").average(&heat)?;
/// assert_eq!(coarse.floats(), Some(&[20.0; 4][..]));
/// # Ok::<(), bevy_autolod::SimplifyError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct ClusterMap {
    vertex_groups: VertexGroups,
    /// The group that each of the level's vertices stands for.
    groups: Vec<u32>,
}

/// A partition of the source's welded vertices into groups that have merged.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct VertexGroups {
    /// For each welded vertex, its index in the input mesh and the area around it. All levels share
    /// this.
    members: Arc<[(u32, f32)]>,
    /// The number of vertices in the input mesh.
    input_count: usize,
    /// Each welded vertex's group, or [`NONE`] if the level has lost it.
    group_of: Arc<[u32]>,
    group_count: usize,
}

impl VertexGroups {
    /// The members, with no groups yet. `areas` has the area around each of the source's vertices.
    pub fn of_source(source: &Source, areas: impl Iterator<Item = f32>) -> Self {
        Self {
            members: source.input_vertices.iter().copied().zip(areas).collect(),
            input_count: source.input_count,
            group_of: Arc::default(),
            group_count: 0,
        }
    }

    /// The same members, assigned to groups by `group_of`.
    pub fn with_groups(self, group_of: Vec<u32>, group_count: usize) -> Self {
        Self { group_of: group_of.into(), group_count, ..self }
    }

    /// The map for a level in which vertex `i` stands for group `groups[i]`.
    pub fn into_map(self, groups: Vec<u32>) -> ClusterMap {
        ClusterMap { vertex_groups: self, groups }
    }

    /// Each member's group, index in the input and area.
    fn iter(&self) -> impl DoubleEndedIterator<Item = (usize, u32, f32)> {
        let all = self.group_of.iter().zip(&*self.members).filter(|(group, _)| **group != NONE);
        all.map(|(&group, &(input, area))| (group as usize, input, area))
    }
}

impl ClusterMap {
    /// Turns a value for each vertex of the source into one for each vertex of the level.
    ///
    /// Blended values are averaged by area, and directions stay unit length. Copied values and
    /// skins come from one vertex. Vertices that were equal in position and all attributes when
    /// the level was made count as one, and only one of them is read.
    ///
    /// # Errors
    /// If the attribute is malformed, or is not as long as the source.
    pub fn average(&self, attribute: &Attribute) -> Result<Attribute, MeshError> {
        super::check::check_attribute(0, attribute, self.vertex_groups.input_count)?;
        let mut firsts = vec![0; self.vertex_groups.group_count];
        self.vertex_groups.iter().rev().for_each(|(group, input, _)| firsts[group] = input);
        let AttributeValues::Blended { role, width, .. } = attribute.values else {
            let first_of = |vertex: u32| firsts[self.groups[vertex as usize] as usize];
            return Ok(attribute.picked(&tabulate(self.groups.len(), first_of)));
        };
        let means = self.means(attribute, role, &firsts);
        let floats = self.groups.iter().flat_map(|&group| &means[group as usize].as_ref()[..width]);
        Ok(Attribute::blended(role, width, floats.copied().collect()).with_weight(attribute.weight))
    }

    /// Each group's area-weighted mean. `firsts` has one input vertex of each group, whose value
    /// stands in where the mean is not finite, and gives a tangent its handedness.
    fn means(&self, attribute: &Attribute, role: Role, firsts: &[u32]) -> Vec<Vec4> {
        let (mut means, mut areas) = (vec![Vec4::ZERO; firsts.len()], vec![0.0; firsts.len()]);
        for (group, input, area) in self.vertex_groups.iter() {
            areas[group] += area;
            let step = (attribute.channel_of(input) - means[group]) * (area / areas[group]);
            means[group] += step;
        }
        for (mean, &first) in means.iter_mut().zip(firsts) {
            let first = attribute.channel_of(first);
            if !mean.is_finite() {
                *mean = first;
            } else if matches!(role, Role::Normal | Role::Tangent) && *mean != first {
                *mean = mean.truncate().normalize_or(first.truncate()).extend(first.w);
            }
        }
        means
    }
}
