//! A mesh made ready for simplifying. Every level of a chain is measured against it.

use super::{
    Attribute, Carrier, Frame, Lanes, MeshError, Parts, Role, Surface, TriangleMesh,
    check::check,
    classify::{classify, lock_open_points},
    layers::{drop_repeats, separate_sides},
    mend::mended,
    weld::{Welded, weld},
};
use crate::parallel::Memo;

pub(crate) struct Source {
    pub surface: Surface,
    pub frame: Frame,
    pub lanes: Lanes,
    pub parts: Parts,
    pub attributes: Vec<Attribute>,
    /// Each vertex's index in `attributes`.
    pub input_vertices: Vec<u32>,
    pub input_count: usize,
    /// Measuring keeps them here for all levels.
    pub reaches: Memo<Vec<f32>>,
}

impl Source {
    pub fn new(
        mesh: &TriangleMesh,
        lock_border: bool,
        finds_parts: bool,
    ) -> Result<Self, MeshError> {
        check(mesh)?;
        let mut lanes = Lanes::plan(mesh);
        let carried: Vec<&Attribute> = (mesh.attributes.iter().zip(&lanes.carriers))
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
        let frame = Frame::settle(&mut surface.points, scale, low);
        lanes.fill(&mesh.attributes, &surface, &input_vertices, scale);
        let parts = if finds_parts { Parts::find(&surface, &lanes) } else { Parts::default() };
        Ok(Self {
            surface,
            frame,
            lanes,
            parts,
            attributes: mesh.attributes.clone(),
            input_vertices,
            input_count: mesh.positions.len(),
            reaches: Memo::new(),
        })
    }

    /// The lane and the role of each attribute that has them.
    pub fn roles(&self) -> impl Iterator<Item = (usize, Role)> {
        let carried = self.attributes.iter().zip(&self.lanes.carriers);
        carried.filter_map(|(attribute, carrier)| match carrier {
            Carrier::Lane(lane) => Some((*lane, attribute.role()?)),
            _ => None,
        })
    }

    pub fn vertex_count(&self) -> usize {
        self.input_vertices.len()
    }
}

fn connect(surface: &mut Surface) {
    surface.rebuild_rows();
    surface.drop_unused_points();
    classify(surface);
}
