//! Converts between a glTF primitive's accessors and a [`TriangleMesh`], in both directions. Morph
//! targets become ordinary attributes, and all sets of joints and weights become one skin
//! attribute.

use gltf::json::accessor::{ComponentType, Type};
use rayon::prelude::*;
use serde_json::Value;

use super::{
    Document,
    accessor::{ElementFormat, Elements},
    index_in, invalid, items, repair,
};
use crate::{
    Attribute, MeshError, Role, TriangleMesh,
    formats::{FormatError, material::srgb_to_linear, polygons::draws_something},
    mesh::strip_to_list,
};

/// Extensions of a mesh or of a primitive that refer to its vertices by index. Simplifying
/// invalidates them, so they are removed.
pub(super) const INDEX_BASED_EXTENSIONS: [&str; 3] =
    ["CESIUM_primitive_outline", "EXT_mesh_manifold", "EXT_mesh_primitive_edge_visibility"];

/// Describes each such extension of `owner`, which is the mesh with index `mesh` or a primitive of it.
pub(super) fn index_based_losses(owner: &Value, mesh: usize) -> impl Iterator<Item = String> {
    let present = INDEX_BASED_EXTENSIONS.iter().filter(|name| !owner["extensions"][name].is_null());
    present.map(move |name| format!("{name} of mesh {mesh}, which names vertices that are gone"))
}

/// Where one attribute is stored in a primitive, and in what format.
pub(super) struct VertexStream {
    /// The index of its morph target, or `None` for a base attribute.
    pub target: Option<usize>,
    /// The glTF attribute name, such as `TEXCOORD_0`.
    pub name: String,
    pub format: ElementFormat,
}

/// Where a piece came from, and how to write its attributes back.
pub(super) struct Primitive {
    /// The index of its glTF mesh.
    pub mesh: usize,
    /// Its index in that mesh's `primitives`.
    pub slot: usize,
    /// A stream for each of the piece's attributes, except the skin, which is the last attribute.
    pub streams: Vec<VertexStream>,
    /// The format of each `JOINTS_n` accessor.
    pub joint_sets: Vec<ElementFormat>,
}

impl Primitive {
    /// Returns `None` for a primitive that draws no triangles, which is then written back
    /// unchanged.
    pub fn read(
        document: &Document,
        mesh: usize,
        slot: usize,
        left_out: &mut Vec<String>,
    ) -> Result<Option<(Self, TriangleMesh)>, FormatError> {
        let json = &document.json["meshes"][mesh]["primitives"][slot];
        let Some((mut triangles, used)) = geometry(document, json)? else { return Ok(None) };
        let count_of =
            |accessor| Elements::count_of(document, index_in(accessor).unwrap_or(usize::MAX));
        let vertices = count_of(&json["attributes"]["POSITION"]);
        let read = |name: &str, accessor| match (index_in(accessor), count_of(accessor)) {
            (Some(index), count) if count == vertices => {
                Elements::read_some(document, index, Some(&used))
            }
            (_, count) => {
                Err(invalid(format!("{name} has {count} values for {vertices} vertices")))
            }
        };

        let (mut joints, mut weights) = (Vec::new(), Vec::new());
        for set in 0.. {
            let names = [format!("JOINTS_{set}"), format!("WEIGHTS_{set}")];
            if names.iter().any(|name| json["attributes"][name].is_null()) {
                break;
            }
            for (name, sets) in names.iter().zip([&mut joints, &mut weights]) {
                let elements = Some(read(name, &json["attributes"][name])?);
                let elements = elements.filter(|elements| elements.format.shape == Type::Vec4);
                sets.push(elements.ok_or_else(|| invalid(format!("{name} is not VEC4")))?);
            }
        }
        let is_skin = |name: &str| {
            let set = name.strip_prefix("JOINTS_").or(name.strip_prefix("WEIGHTS_"));
            set.and_then(|set| set.parse::<usize>().ok()).is_some_and(|set| set < joints.len())
        };

        let mut streams = Vec::new();
        let targets =
            items(&json["targets"]).iter().enumerate().map(|(index, target)| (Some(index), target));
        for (target, accessors) in [(None, &json["attributes"])].into_iter().chain(targets) {
            for (name, accessor) in accessors.as_object().into_iter().flatten() {
                if target.is_none() && (name == "POSITION" || is_skin(name)) {
                    continue;
                }
                let elements = read(name, accessor)?;
                match (target, name.as_str()) {
                    (None, "_LOCK" | "_IMPORTANCE") if elements.format.shape != Type::Scalar => {
                        return Err(invalid(format!("{name} is not SCALAR")));
                    }
                    (None, "_LOCK") => {
                        triangles.locks =
                            Some(elements.floats().iter().map(|&lock| lock != 0.0).collect());
                    }
                    (None, "_IMPORTANCE") => triangles.importance = Some(elements.floats()),
                    _ => {}
                }
                let (attribute, mut format) =
                    (attribute(name, target.is_some(), &elements), elements.format);
                // Compressed files are quantised too, which Bevy cannot load either.
                let is_quantizable = attribute.role().is_some_and(|role| role != Role::Color);
                if document.was_compressed && is_quantizable {
                    format = ElementFormat::floats(format.width());
                }
                triangles.attributes.push(attribute);
                streams.push(VertexStream { target, name: name.clone(), format });
            }
        }
        if !joints.is_empty() {
            let whole = |joint: f32| Some(joint as u16).filter(|&index| f32::from(index) == joint);
            let indices: Option<_> = interleave(&joints).into_iter().map(whole).collect();
            let indices = indices.ok_or_else(|| invalid("its joints are not whole numbers"))?;
            triangles.attributes.push(Attribute::skin(
                4 * joints.len(),
                indices,
                interleave(&weights),
            ));
        }
        left_out.extend(index_based_losses(json, mesh));
        let joint_sets = joints.iter().map(|set| set.format).collect();
        Ok(Some((Self { mesh, slot, streams, joint_sets }, triangles)))
    }

    /// Encodes a level's vertices. Each entry is an accessor's morph target, attribute name and
    /// data. See `Gltf::is_converted` for the flag.
    pub fn vertex_data(
        &self,
        level: &TriangleMesh,
        is_converted: bool,
    ) -> Vec<(Option<usize>, String, Elements)> {
        let positions = Elements::of_floats(3, level.positions.as_flattened());
        let mut data = vec![(None, "POSITION".to_owned(), positions)];
        for (VertexStream { target, name, format }, attribute) in
            self.streams.iter().zip(&level.attributes)
        {
            // Two cases are written as floats: a morph target's `POSITION`, which needs exact
            // bounds, and blended values of integers that are not normalised.
            let packing = format.packing().filter(|_| name != "POSITION");
            let mut floats = attribute.floats().map(<[f32]>::to_vec);
            if is_converted {
                let labels = attribute.bytes().as_chunks().0.iter();
                let labels = labels.map(|&label| f64::from_ne_bytes(label) as f32);
                let floats = floats.get_or_insert_with(|| labels.collect());
                if name.starts_with("TEXCOORD") {
                    floats.iter_mut().skip(1).step_by(2).for_each(|v| *v = 1.0 - *v);
                } else if name.starts_with("COLOR") {
                    let rgb = floats.chunks_mut(format.width()).flat_map(|color| &mut color[..3]);
                    rgb.for_each(|channel| *channel = srgb_to_linear(*channel));
                }
            }
            if let Some(floats) = &mut floats {
                repair::repair_attribute(
                    if target.is_none() { name } else { "" },
                    format.width(),
                    floats,
                );
            }
            let elements = match (&floats, packing) {
                (Some(floats), Some(packing)) => {
                    Elements { format: *format, bytes: packing.pack(floats) }
                }
                (Some(floats), None) => Elements::of_floats(format.width(), floats),
                (None, _) => Elements { format: *format, bytes: attribute.bytes().to_vec() },
            };
            data.push((*target, name.clone(), elements));
        }
        let Some(skin) = level.attributes.last().and_then(Attribute::as_skin) else { return data };
        let (mut all_joints, mut all_weights) = (skin.joints.to_vec(), skin.weights.to_vec());
        (all_joints.chunks_mut(skin.width).zip(all_weights.chunks_mut(skin.width)))
            .for_each(|(joints, weights)| repair::repair_skin(joints, weights));
        for (set, format) in self.joint_sets.iter().enumerate() {
            let joints = all_joints.chunks(skin.width).flat_map(|joints| &joints[4 * set..][..4]);
            let (component, bytes) = match format.component {
                ComponentType::U8 => {
                    (ComponentType::U8, joints.map(|&joint| joint as u8).collect())
                }
                _ => (ComponentType::U16, joints.flat_map(|joint| joint.to_le_bytes()).collect()),
            };
            let format = ElementFormat { component, ..ElementFormat::floats(4) };
            data.push((None, format!("JOINTS_{set}"), Elements { format, bytes }));
            // Weights are written as floats, since quantised ones would not sum to one.
            let weights =
                all_weights.chunks(skin.width).flat_map(|weights| &weights[4 * set..][..4]);
            let weights: Vec<f32> = weights.copied().collect();
            data.push((None, format!("WEIGHTS_{set}"), Elements::of_floats(4, &weights)));
        }
        data
    }
}

/// A primitive's positions and indices as a triangle list, or `None` if it draws no triangles. It has
/// only the vertices that it uses, since many primitives may share one vertex buffer. Also returns
/// each vertex's index in the primitive's accessors.
fn geometry(
    document: &Document,
    json: &Value,
) -> Result<Option<(TriangleMesh, Vec<u32>)>, FormatError> {
    // The values of `mode` for triangles.
    const LIST: usize = 4;
    const STRIP: usize = 5;
    const FAN: usize = 6;
    let mode = index_in(&json["mode"]).unwrap_or(LIST);
    let (LIST..=FAN, Some(positions)) = (mode, index_in(&json["attributes"]["POSITION"])) else {
        return Ok(None);
    };
    let vertices = Elements::count_of(document, positions);
    let indices = match index_in(&json["indices"]) {
        Some(indices) => (Elements::read(document, indices)?.indices())
            .ok_or_else(|| invalid("its indices are not single whole numbers"))?,
        None => (0..Elements::read(document, positions)?.count() as u32).collect(),
    };
    let mut indices: Vec<u32> = match mode {
        STRIP => strip_to_list(&indices).collect(),
        FAN => indices.windows(2).skip(1).flat_map(|pair| [indices[0], pair[0], pair[1]]).collect(),
        _ => indices,
    };
    if let Some(corner) = indices.iter().position(|&index| index as usize >= vertices) {
        let (triangle, index) = (corner / 3, indices[corner]);
        return Err(invalid(MeshError::IndexOutOfRange { triangle, index, vertices }.to_string()));
    }
    let used = compact(&mut indices);
    let positions = Elements::read_some(document, positions, Some(&used))?;
    if positions.format.shape != Type::Vec3 {
        return Err(invalid("POSITION is not VEC3"));
    }
    let mesh = TriangleMesh::new(positions.floats().as_chunks().0.to_vec(), indices);
    Ok(draws_something(&mesh).then_some((mesh, used)))
}

/// Numbers the vertices that `indices` use from 0, in their order, and returns their former numbers.
fn compact(indices: &mut [u32]) -> Vec<u32> {
    let mut used = indices.to_vec();
    used.par_sort_unstable();
    used.dedup();
    if used.last().is_some_and(|&last| last as usize >= used.len()) {
        indices
            .par_iter_mut()
            .for_each(|index| *index = used.partition_point(|at| at < index) as u32);
    }
    used
}

/// Chooses an attribute's role from its glTF name. Matrices and integer labels are copied from a
/// source vertex, and everything else is blended.
fn attribute(name: &str, is_target: bool, elements: &Elements) -> Attribute {
    let format = elements.format;
    let is_vector = !matches!(format.shape, Type::Mat2 | Type::Mat3 | Type::Mat4);
    let floats = elements.floats();
    let role = match (name.split('_').next(), is_target) {
        _ if !is_vector => None,
        (Some("POSITION"), _) => Some(Role::Displacement),
        (_, true) => Some(Role::Other),
        (Some("NORMAL"), _) => Some(Role::Normal),
        (Some("TANGENT"), _) => Some(Role::Tangent),
        (Some("TEXCOORD"), _) => Some(Role::TexCoord),
        (Some("COLOR"), _) => Some(Role::Color),
        // glTF has no 32-bit integer attributes, so exporters store labels as floats.
        _ if !format.normalized && floats.iter().all(|value| value.fract() == 0.0) => None,
        _ => Some(Role::Other),
    };
    match role {
        Some(role) => Attribute::blended(role, format.width(), floats),
        None => Attribute::copied(format.size(), elements.bytes.clone()),
    }
}

/// Interleaves `VEC4` accessors, so that each vertex's values from all sets are contiguous.
fn interleave(sets: &[Elements]) -> Vec<f32> {
    let sets: Vec<Vec<f32>> = sets.iter().map(Elements::floats).collect();
    let starts = (0..sets[0].len()).step_by(4);
    starts
        .flat_map(|start| sets.iter().flat_map(move |set| &set[start..start + 4]))
        .copied()
        .collect()
}
