//! Builds a [`PatchHierarchy`] layer by layer. It hands out each group as a mesh to be halved, and
//! takes the results back.

use foldhash::{HashMap, HashSet};
use glam::Vec3A;
use rayon::prelude::*;

use super::{
    PatchGroup, PatchHierarchy,
    grouping::{Links, add_link, group},
    partition::{NewPatch, PointKey, bounds_of, key_of, partition, weld_positions},
};
use crate::{
    Attribute, MeshError, Role, TriangleMesh,
    mesh::{Point, Repaired, SourceOptions, Textures, is_flat_shaded},
    parallel::{SharedSlice, for_each_index, tabulate},
    stages::stage,
};

/// In grouping, a shared point weighs `1 + AGE_WEIGHT × age`, where its *age* is the number of
/// layers in a row that have locked it. Chosen by hand. Less leaves dense lines along old rims, and
/// more makes groups of odd shapes, with long rims.
const AGE_WEIGHT: f32 = 4.0;
/// A point that more patches share, such as the apex of a cone, links each only to the next few.
const MAX_LINKS_AT_POINT: usize = 4;

/// The hierarchy so far, and the groups of its next layer.
pub(crate) struct HierarchyBuilder {
    hierarchy: PatchHierarchy,
    /// The coarsest cut so far.
    roots: Vec<Root>,
    /// The indices into `roots` of each group of the next layer.
    layer: Vec<Vec<usize>>,
    /// The age of each point that two of those groups share. See [`AGE_WEIGHT`].
    rims: HashMap<PointKey, u32>,
    /// The points that the user has locked, or that lie on another mesh.
    locked: HashSet<PointKey>,
    /// Whether the patches have one more attribute than the source, which carries its importance.
    carries_importance: bool,
    textures: Textures,
    /// Whether the source is flat-shaded. Each group follows that, whatever it looks like alone.
    pub is_flat_shaded: bool,
}

/// A patch that no group has replaced so far.
struct Root {
    patch: usize,
    /// See [`NewPatch::shared`].
    shared: Vec<u32>,
    centre: Vec3A,
    /// The AABB of the group that made it, or else its own.
    bounds: [Vec3A; 2],
    errors: GroupErrors,
}

/// The errors of a [`PatchGroup`], or of one halving.
#[derive(Clone, Copy, Default)]
pub(crate) struct GroupErrors {
    pub largest: f32,
    pub selection: f32,
}

impl GroupErrors {
    fn max(self, other: Self) -> Self {
        Self {
            largest: self.largest.max(other.largest),
            selection: self.selection.max(other.selection),
        }
    }

    /// The errors after a further change, which was measured from a mesh with these. Largest
    /// distances add up. The selection error is a root mean square, so its squares add up.
    pub fn followed_by(self, change: Self) -> Self {
        let [before, more] = [self.selection, change.selection].map(f64::from);
        Self {
            largest: self.largest + change.largest,
            selection: (before * before + more * more).sqrt() as f32,
        }
    }
}

/// A group's coarse patches, and their errors from its fine ones.
pub(crate) struct HalvedGroup {
    patches: Vec<NewPatch>,
    errors: GroupErrors,
}

impl HierarchyBuilder {
    /// Checks and repairs the mesh, and partitions it. Repairs must see the whole mesh, since a crack
    /// may run between two groups.
    pub fn new(mesh: &TriangleMesh, options: SourceOptions) -> Result<Self, MeshError> {
        mesh.check()?;
        let all: Vec<&Attribute> = mesh.attributes.iter().collect();
        let repaired = stage("prepare", || Repaired::new(mesh, &all, options))?;
        let locked = repaired.surface.points.iter().filter(|point| point.is(Point::LOCKED));
        let locked = locked.map(|point| key_of((point.position / repaired.scale).into())).collect();
        let carries_importance = mesh.importance.is_some();
        let leaves = stage("partition", || {
            let (whole, point_of) = as_mesh(repaired, carries_importance);
            partition(&whole, &point_of, |_| false)
        });
        let mut normals = all.iter().filter(|attribute| attribute.role() == Some(Role::Normal));
        let mut builder = Self {
            hierarchy: PatchHierarchy { patches: Vec::new(), groups: Vec::new() },
            roots: Vec::new(),
            layer: Vec::new(),
            rims: HashMap::default(),
            locked,
            carries_importance,
            textures: mesh.textures.clone(),
            is_flat_shaded: normals.next().is_some_and(|normals| is_flat_shaded(mesh, normals)),
        };
        builder.add_roots(leaves, None, GroupErrors::default());
        Ok(builder)
    }

    /// Adds patches that a group with these bounds and errors has made, if any has.
    fn add_roots(
        &mut self,
        patches: Vec<NewPatch>,
        made_in: Option<[Vec3A; 2]>,
        errors: GroupErrors,
    ) {
        for NewPatch { mesh, shared, bounds } in patches {
            let (patch, centre) = (self.hierarchy.patches.len(), bounds[0] / 2.0 + bounds[1] / 2.0);
            self.roots.push(Root {
                patch,
                shared,
                centre,
                bounds: made_in.unwrap_or(bounds),
                errors,
            });
            self.hierarchy.patches.push(mesh);
        }
    }

    fn mesh_of(&self, root: &Root) -> &TriangleMesh {
        &self.hierarchy.patches[root.patch]
    }

    /// The triangles of the coarsest cut so far.
    pub fn triangles(&self) -> usize {
        self.roots.iter().map(|root| self.mesh_of(root).triangle_count()).sum()
    }

    #[cfg(feature = "bevy")]
    pub fn has_groups(&self) -> bool {
        !self.hierarchy.groups.is_empty()
    }

    /// Groups the coarsest cut, and returns the number of groups.
    pub fn begin_layer(&mut self) -> usize {
        let of_root = |(index, root): (usize, &Root)| {
            let positions = &self.mesh_of(root).positions;
            let keys = root.shared.iter().map(|&vertex| key_of(positions[vertex as usize]));
            keys.map(|key| (key, index as u32)).collect::<Vec<_>>()
        };
        let mut uses: Vec<(PointKey, u32)> =
            self.roots.par_iter().enumerate().flat_map_iter(of_root).collect();
        uses.par_sort_unstable();
        uses.dedup();
        let points = uses.chunk_by(|first, second| first.0 == second.0);
        let age_of = |key: &PointKey| self.rims.get(key).copied().unwrap_or(0);

        let mut links = Links::new();
        for point in points.clone() {
            let weight = 1.0 + AGE_WEIGHT * age_of(&point[0].0) as f32;
            for (index, &(_, root)) in point.iter().enumerate() {
                for &(_, other) in point[index + 1..].iter().take(MAX_LINKS_AT_POINT) {
                    add_link(&mut links, [root as usize, other as usize], weight);
                }
            }
        }
        let roots = self.roots.iter();
        let sized = roots.map(|root| (root.centre.as_dvec3(), self.mesh_of(root).triangle_count()));
        self.layer = group(&sized.collect::<Vec<_>>(), links);

        let mut group_of = vec![0; self.roots.len()];
        for (group, roots) in self.layer.iter().enumerate() {
            roots.iter().for_each(|&root| group_of[root] = group);
        }
        let on_rims = points.filter(|point| {
            let group = |&(_, root): &(PointKey, u32)| group_of[root as usize];
            point.iter().any(|other| group(other) != group(&point[0]))
        });
        self.rims = on_rims.map(|point| (point[0].0, age_of(&point[0].0) + 1)).collect();
        self.layer.len()
    }

    /// One group of the layer, with the locks that keep it joined to the others.
    ///
    /// Every triangle that touches the rim is locked whole. With only the rim's points locked, a seam
    /// could collapse on to it, or the groups on both sides could join the same two of its points.
    pub fn group_mesh(&self, group: usize) -> TriangleMesh {
        let roots = self.layer[group].iter().map(|&root| &self.roots[root]);
        let mut is_on_rim = Vec::new();
        for root in roots.clone() {
            let (first, positions) = (is_on_rim.len(), &self.mesh_of(root).positions);
            is_on_rim.resize(first + positions.len(), false);
            for vertex in root.shared.iter().map(|&vertex| vertex as usize) {
                is_on_rim[first + vertex] = self.rims.contains_key(&key_of(positions[vertex]));
            }
        }
        let mut mesh = self.merged(roots);
        let locks = mesh.locks.get_or_insert_with(|| vec![false; is_on_rim.len()]);
        for corners in mesh.indices.as_chunks::<3>().0 {
            if corners.iter().any(|&vertex| is_on_rim[vertex as usize]) {
                corners.iter().for_each(|&vertex| locks[vertex as usize] = true);
            }
        }
        mesh
    }

    /// Some patches as one mesh, with the source's locks, importance and textures.
    fn merged<'a>(&self, roots: impl Iterator<Item = &'a Root>) -> TriangleMesh {
        let mut mesh = TriangleMesh::merge(roots.map(|root| self.mesh_of(root).clone()));
        if !self.locked.is_empty() {
            let locks = mesh.positions.iter().map(|&at| self.locked.contains(&key_of(at)));
            mesh.locks = Some(locks.collect());
        }
        let importance = mesh.attributes.last().filter(|_| self.carries_importance);
        mesh.importance = importance.and_then(Attribute::floats).map(<[f32]>::to_vec);
        TriangleMesh { textures: self.textures.clone(), ..mesh }
    }

    /// Partitions what has become of a [group's mesh](Self::group_mesh).
    pub fn partitioned(&self, halved: &TriangleMesh, errors: GroupErrors) -> HalvedGroup {
        let is_on_rim = |key| self.rims.contains_key(&key);
        HalvedGroup {
            patches: partition(halved, &weld_positions(&halved.positions), is_on_rim),
            errors,
        }
    }

    /// Takes a result for each group of the layer. The patches of a group that has none stay in the
    /// coarsest cut, and are grouped anew in the next layer.
    pub fn end_layer(&mut self, results: Vec<Option<HalvedGroup>>) {
        let mut old: Vec<Option<Root>> = self.roots.drain(..).map(Some).collect();
        for (roots, result) in std::mem::take(&mut self.layer).into_iter().zip(results) {
            let fine: Vec<Root> = roots.into_iter().filter_map(|root| old[root].take()).collect();
            let Some(HalvedGroup { patches, errors }) = result else {
                self.roots.extend(fine);
                continue;
            };
            let before =
                fine.iter().map(|root| root.errors).fold(Default::default(), GroupErrors::max);
            let errors = before.followed_by(errors);
            let boxes =
                fine.iter().map(|root| root.bounds).chain(patches.iter().map(|new| new.bounds));
            let (bounds, first) = (bounds_of(boxes.flatten()), self.hierarchy.patches.len());
            self.hierarchy.groups.push(PatchGroup {
                fine: fine.iter().map(|root| root.patch).collect(),
                coarse: first..first + patches.len(),
                error: errors.largest,
                selection_error: errors.selection,
                bounds: bounds.map(Into::into),
            });
            self.add_roots(patches, Some(bounds), errors);
        }
    }

    /// The coarsest cut as one mesh, with the source's attributes and locks, and its errors.
    #[cfg(feature = "bevy")]
    pub fn coarsest(&self) -> (TriangleMesh, GroupErrors) {
        let mut mesh = self.merged(self.roots.iter());
        mesh.attributes.pop_if(|_| self.carries_importance);
        (mesh, self.roots.iter().map(|root| root.errors).fold(Default::default(), GroupErrors::max))
    }

    /// Takes the hierarchy out.
    pub fn finish(&mut self) -> PatchHierarchy {
        let PatchHierarchy { patches, groups } = &mut self.hierarchy;
        for patch in &mut *patches {
            patch.attributes.pop_if(|_| self.carries_importance);
        }
        PatchHierarchy { patches: std::mem::take(patches), groups: std::mem::take(groups) }
    }
}

/// A repaired mesh in model units, and the point of each of its vertices.
fn as_mesh(repaired: Repaired, carries_importance: bool) -> (TriangleMesh, Vec<u32>) {
    let Repaired { mut surface, attributes, input_vertices, scale, .. } = repaired;
    surface.adjacency = Default::default();
    let mut point_of = tabulate(surface.points.len(), |point| point);
    if surface.has_attributes() {
        // A vertex that no triangle uses gets the first point.
        point_of = vec![0; input_vertices.len()];
        let slots = SharedSlice::new(&mut point_of);
        for_each_index(surface.triangles.len(), |triangle| {
            let [vertices, points] =
                [&surface.vertices, &surface.triangles].map(|all| all[triangle as usize]);
            vertices.into_iter().zip(points).for_each(|(vertex, point)| slots.set(vertex, point));
        });
    }
    let point = |vertex: u32| surface.point(point_of[vertex as usize]);
    let positions = tabulate(point_of.len(), |vertex| (point(vertex).position / scale).to_array());
    let mut attributes: Vec<_> =
        attributes.par_iter().map(|all| all.picked(&input_vertices)).collect();
    attributes.extend(carries_importance.then(|| {
        let importance = tabulate(point_of.len(), |vertex| point(vertex).importance().sqrt());
        Attribute::blended(Role::Other, 1, importance)
    }));
    let corners = if surface.has_attributes() { surface.vertices } else { surface.triangles };
    (
        TriangleMesh { attributes, ..TriangleMesh::new(positions, corners.into_flattened()) },
        point_of,
    )
}
