//! A mesh made ready for simplifying. Every level of a chain is measured against it.

use super::{
    Attribute, Carrier, Channels, ConnectedComponents, MeshError, Role, Surface, TriangleMesh,
    WorkingSpace,
    check::check,
    classify::{classify, lock_open_points},
    layers::{drop_repeats, separate_sides},
    mend::mended,
    weld::{Welded, weld},
};

pub(crate) struct Source {
    pub surface: Surface,
    pub space: WorkingSpace,
    pub channels: Channels,
    pub components: ConnectedComponents,
    pub attributes: Vec<Attribute>,
    /// Each vertex's index in `attributes`.
    pub input_vertices: Vec<u32>,
    pub input_count: usize,
}

impl Source {
    pub fn new(
        mesh: &TriangleMesh,
        lock_border: bool,
        finds_components: bool,
    ) -> Result<Self, MeshError> {
        check(mesh)?;
        let mut channels = Channels::plan(mesh);
        let carried: Vec<&Attribute> = (mesh.attributes.iter().zip(&channels.carriers))
            .filter_map(|(attribute, &carrier)| (carrier != Carrier::Faces).then_some(attribute))
            .collect();
        let connected = |mesh: &TriangleMesh| {
            let mut welded = weld(mesh, &carried);
            if welded.surface.triangles.is_empty() {
                return Err(MeshError::Degenerate);
            }
            connect(&mut welded.surface);
            Ok(welded)
        };
        let welded = connected(mesh)?;
        let Welded { mut surface, mut input_vertices, scale, low } =
            match mended(mesh, &welded.surface, welded.scale) {
                Some(mesh) => connected(&mesh).unwrap_or(welded),
                None => welded,
            };
        if drop_repeats(&mut surface) {
            connect(&mut surface);
        }
        if separate_sides(&mut surface, &mut input_vertices) {
            connect(&mut surface);
        }
        lock_open_points(&mut surface, lock_border);
        let space = WorkingSpace::settle(&mut surface.points, scale, low);
        channels.fill(&mesh.attributes, &surface, &input_vertices, scale);
        let components = if finds_components {
            ConnectedComponents::find(&surface, &channels)
        } else {
            ConnectedComponents::default()
        };
        Ok(Self {
            surface,
            space,
            channels,
            components,
            attributes: mesh.attributes.clone(),
            input_vertices,
            input_count: mesh.positions.len(),
        })
    }

    /// The channel and the role of each attribute that has them.
    pub fn roles(&self) -> impl Iterator<Item = (usize, Role)> {
        let carried = self.attributes.iter().zip(&self.channels.carriers);
        carried.filter_map(|(attribute, carrier)| match carrier {
            Carrier::Channel(channel) => Some((*channel, attribute.role()?)),
            _ => None,
        })
    }

    pub fn vertex_count(&self) -> usize {
        self.input_vertices.len()
    }
}

fn connect(surface: &mut Surface) {
    surface.rebuild_adjacency();
    surface.drop_unused_points();
    classify(surface);
}
