//! Prepares a user's mesh for simplifying: validates it, welds it, repairs cracks, T-junctions and
//! repeated faces, builds its adjacency, classifies its points, and finds its attribute channels,
//! its colouring and its connected components.

use glam::Vec3;

use super::{
    Attribute, AttributeMode, Channels, Coloring, ConnectedComponents, MeshError, Point, Role,
    Surface, TriangleMesh, WorkingSpace,
    check::check,
    classify::{classify, lock_open_points},
    coincident::drop_duplicate_triangles,
    cracks::close_cracks,
    salient_charts::{SalientChart, find_salient_charts},
    t_junctions::stitch_t_junctions,
    weld::{Welded, weld},
};

/// A prepared mesh. Every level of a chain is made from it and measured against it.
pub(crate) struct Source {
    pub surface: Surface,
    /// Whether `surface` has no non-manifold point.
    pub is_manifold: bool,
    /// The transform between model units and the working units of `surface`.
    pub space: WorkingSpace,
    /// The length of the AABB's diagonal, in model units.
    pub diagonal: f32,
    pub channels: Channels,
    pub coloring: Coloring,
    pub salient_charts: Vec<SalientChart>,
    pub components: ConnectedComponents,
    /// The input mesh's attributes, followed by those of any vertices that stitching has added.
    pub attributes: Vec<Attribute>,
    /// For each welded vertex, an equal vertex of the input mesh: its index into `attributes`.
    /// Empty if no attribute is carried.
    pub input_vertices: Vec<u32>,
    /// The number of vertices in the input mesh.
    pub input_count: usize,
    pub scope: Scope,
}

/// How a mesh is prepared.
#[derive(Clone, Copy, Default)]
pub(crate) struct SourceOptions {
    /// Locks every border and non-manifold point.
    pub lock_border: bool,
    /// Finds the connected components that may be dropped. Without it, none may.
    pub finds_components: bool,
    /// Stitches T-junctions, which adds triangles and vertices.
    pub stitches: bool,
    pub scope: Scope,
}

/// Whether a source is a user's mesh, or only a part of one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Scope {
    #[default]
    WholeMesh,
    /// One group of a patch hierarchy, whose mesh has been repaired as a whole and has this shading.
    PatchGroup { is_flat_shaded: bool },
}

/// A mesh that is welded, repaired and classified, with its locks set.
pub(crate) struct Repaired {
    /// Scaled to working units, but not shifted.
    pub surface: Surface,
    /// As in [`Source`].
    pub attributes: Vec<Attribute>,
    pub input_vertices: Vec<u32>,
    /// As in [`Welded`].
    pub scale: f32,
    low: Vec3,
    diagonal: f32,
}

impl Repaired {
    /// `mesh` must have been checked. Its vertices stay distinct where the `carried` attributes differ.
    pub fn new(
        mesh: &TriangleMesh,
        carried: &[&Attribute],
        SourceOptions { lock_border, stitches, .. }: SourceOptions,
    ) -> Result<Self, MeshError> {
        let weld_with_topology = |mesh: &TriangleMesh| {
            let mut welded = weld(mesh, carried);
            if welded.surface.triangles.is_empty() {
                return Err(MeshError::Degenerate);
            }
            rebuild_topology(&mut welded.surface);
            Ok(welded)
        };
        let welded = weld_with_topology(mesh)?;
        let Welded { mut surface, mut input_vertices, scale, low, diagonal } =
            match close_cracks(mesh, &welded.surface, welded.scale) {
                Some(mesh) => weld_with_topology(&mesh).unwrap_or(welded),
                None => welded,
            };
        if drop_duplicate_triangles(&mut surface) {
            rebuild_topology(&mut surface);
        }
        let mut attributes = mesh.attributes.clone();
        // A locked border stays as it is, so its T-junctions cannot tear.
        if stitches
            && !lock_border
            && stitch_t_junctions(&mut surface, &mut attributes, &mut input_vertices)
        {
            rebuild_topology(&mut surface);
        }
        lock_open_points(&mut surface, lock_border);
        Ok(Self { surface, attributes, input_vertices, scale, low, diagonal })
    }
}

impl Source {
    pub fn new(mesh: &TriangleMesh, options: SourceOptions) -> Result<Self, MeshError> {
        check(mesh)?;
        let mut channels = Channels::plan(mesh, options.scope);
        let carried: Vec<&Attribute> = (mesh.attributes.iter().zip(&channels.attribute_modes))
            .filter_map(|(attribute, &attribute_mode)| {
                (attribute_mode != AttributeMode::Faces).then_some(attribute)
            })
            .collect();
        // Parts that touch at rest may move apart in a pose.
        let options =
            SourceOptions { stitches: options.stitches && channels.motion == 0, ..options };
        let Repaired { mut surface, attributes, input_vertices, scale, low, diagonal } =
            Repaired::new(mesh, &carried, options)?;
        let space = WorkingSpace::shift_to_origin(&mut surface.points, scale, low);
        channels.fill(&attributes, &surface, &input_vertices, scale);
        let roles = attributes.iter().zip(&channels.attribute_modes).filter_map(|(own, mode)| {
            let channel = if let AttributeMode::Channel(at) = mode { Some(*at) } else { None };
            Some((own.role()?, channel))
        });
        let roles: Vec<_> = roles.collect();
        let coloring = Coloring::new(&mesh.textures, &roles, &mut surface, &mut channels);
        let salient_charts = find_salient_charts(&coloring, &channels, &mut surface);
        let components = if options.finds_components {
            ConnectedComponents::find(&mut surface, &channels)
        } else {
            ConnectedComponents::default()
        };
        Ok(Self {
            is_manifold: !surface.points.iter().any(|point| point.is(Point::NON_MANIFOLD)),
            surface,
            space,
            diagonal,
            channels,
            coloring,
            salient_charts,
            components,
            attributes,
            input_vertices,
            input_count: mesh.positions.len(),
            scope: options.scope,
        })
    }

    /// The channel index and the role of each attribute that is blended in a channel.
    pub fn roles(&self) -> impl Iterator<Item = (usize, Role)> {
        let carried = self.attributes.iter().zip(&self.channels.attribute_modes);
        carried.filter_map(|(attribute, attribute_mode)| match attribute_mode {
            AttributeMode::Channel(channel) => Some((*channel, attribute.role()?)),
            _ => None,
        })
    }

    /// The number of welded vertices, or zero if no attribute is carried.
    pub fn vertex_count(&self) -> usize {
        self.input_vertices.len()
    }
}

/// Brings the adjacency and the points' classes up to date with the triangles.
fn rebuild_topology(surface: &mut Surface) {
    surface.rebuild_adjacency();
    surface.drop_unused_points();
    classify(surface);
}
