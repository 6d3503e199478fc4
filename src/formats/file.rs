//! A model file of any kind that can be read, and its result as any kind that can be written.

use std::{
    io::{self, Write},
    path::Path,
};

use glam::{DMat3, DMat4, Vec3};

use super::{FormatError, gltf::Gltf, ply::Ply};
use crate::{
    Attribute, Level, Role, TriangleMesh,
    model::{ModelLevel, Piece},
};

/// What can be written.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Binary PLY.
    Ply,
    /// Binary glTF.
    Glb,
}

impl Kind {
    /// The kind that a file's name asks for.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "ply" => Some(Self::Ply),
            "glb" => Some(Self::Glb),
            _ => None,
        }
    }
}

/// All that a file holds besides its triangles.
pub enum File {
    /// One mesh.
    Ply(Ply),
    /// A scene.
    Gltf(Gltf),
}

impl File {
    /// Reads glTF if the name says so, and otherwise PLY.
    ///
    /// # Errors
    /// If the file cannot be opened, is malformed, or has no triangles.
    pub fn read(path: &Path) -> Result<(Self, Vec<Piece>), FormatError> {
        let is_text_gltf =
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gltf"));
        if is_text_gltf || Kind::of(path) == Some(Kind::Glb) {
            return Gltf::read(path).map(|(file, pieces)| (Self::Gltf(file), pieces));
        }
        let mut file = Ply::read(path)?;
        let mesh = std::mem::replace(&mut file.mesh, TriangleMesh::new(Vec::new(), Vec::new()));
        Ok((Self::Ply(file), vec![Piece { mesh, instances: vec![DMat4::IDENTITY] }]))
    }

    /// Where in the file a piece comes from, if it has several.
    pub fn name_of(&self, piece: usize) -> Option<String> {
        match self {
            Self::Ply(_) => None,
            Self::Gltf(file) => Some(file.name_of(piece)),
        }
    }

    /// Which of a piece's attributes have this name in the file.
    pub fn attributes_named(&self, piece: usize, name: &str) -> Vec<usize> {
        match self {
            Self::Ply(file) => file.attributes_named(name),
            Self::Gltf(file) => file.attributes_named(piece, name),
        }
    }

    /// What a result of this kind will lack.
    pub fn left_out(&self, kind: Kind) -> Vec<String> {
        match (self, kind) {
            (Self::Ply(file), _) => file.left_out.clone(),
            (Self::Gltf(file), Kind::Glb) => file.left_out.clone(),
            (Self::Gltf(_), Kind::Ply) => {
                vec![
                    "all but triangles, normals, texture coordinates and colours, since it is PLY"
                        .to_owned(),
                ]
            }
        }
    }

    /// Writes a level for each of the file's pieces.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write(
        &self,
        kind: Kind,
        pieces: &[Piece],
        result: &ModelLevel,
        out: &mut impl Write,
    ) -> io::Result<()> {
        let levels: Vec<_> =
            result.levels.iter().map(|level| (&level.mesh, &level.lines[..])).collect();
        match (self, kind) {
            (Self::Ply(file), Kind::Ply) => file.write(levels[0].0, levels[0].1, out),
            (Self::Gltf(file), Kind::Glb) => file.write(&levels, &result.is_dropped, out),
            (Self::Ply(file), Kind::Glb) => {
                let (mesh, names) = file.as_floats(levels[0].0);
                let (file, mesh) = Gltf::from_mesh(&mesh, &names);
                file.write(&[(&mesh, levels[0].1)], &[false], out)
            }
            (Self::Gltf(_), Kind::Ply) => {
                let (mesh, lines) = flatten(pieces, result);
                let file = Ply::from_mesh(mesh);
                file.write(&file.mesh, &lines, out)
            }
        }
    }
}

/// Every instance in one mesh, with the usual attributes if all have them, and its lines.
fn flatten(pieces: &[Piece], result: &ModelLevel) -> (TriangleMesh, Vec<u32>) {
    let drawn = || {
        let kept = (0..pieces.len()).filter(|&index| !result.is_dropped[index]);
        kept.flat_map(|index| {
            pieces[index].instances.iter().map(move |matrix| (matrix, &result.levels[index]))
        })
    };
    let (mut whole, mut all_lines) = (TriangleMesh::new(Vec::new(), Vec::new()), Vec::new());
    for (matrix, Level { mesh: level, lines, .. }) in drawn() {
        let (first, is_mirrored) = (whole.positions.len() as u32, matrix.determinant() < 0.0);
        let triangles = level.indices.as_chunks().0.iter();
        let corners =
            triangles.flat_map(|&[a, b, c]| if is_mirrored { [a, c, b] } else { [a, b, c] });
        whole.indices.extend(corners.map(|index| first + index));
        all_lines.extend(lines.iter().map(|index| first + index));
        whole.positions.extend(level.positions.iter().map(|&position| {
            matrix.transform_point3(Vec3::from(position).as_dvec3()).as_vec3().to_array()
        }));
    }
    for (role, width) in [(Role::Normal, 3), (Role::TexCoord, 2), (Role::Color, 3)] {
        let floats =
            drawn().try_fold(Vec::new(), |mut floats, (matrix, Level { mesh: level, .. })| {
                let attribute =
                    level.attributes.iter().find(|attribute| attribute.role() == Some(role))?;
                let for_normals = DMat3::from_mat4(*matrix).inverse().transpose();
                for value in (0..level.positions.len() as u32)
                    .map(|vertex| attribute.lane_of(vertex).truncate())
                {
                    let value = match role {
                        Role::Normal => {
                            (for_normals * value.as_dvec3()).normalize_or_zero().as_vec3()
                        }
                        Role::TexCoord => value.with_y(1.0 - value.y),
                        _ => value,
                    };
                    floats.extend_from_slice(&value.as_ref()[..width]);
                }
                Some(floats)
            });
        whole.attributes.extend(floats.map(|floats| Attribute::blended(role, width, floats)));
    }
    (whole, all_lines)
}
