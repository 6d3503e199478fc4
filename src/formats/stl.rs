//! Reads STL files, ASCII or binary, as unindexed triangles with positions only. The bytes are
//! first rewritten into the strict form that the `stl_io` parser accepts.

use std::io::{Cursor, ErrorKind};

use glam::DVec3;

use super::{FormatError, NO_FACES, ReadContext, invalid, text};
use crate::TriangleMesh;

/// Bytes of free text at the start of a binary file.
const TITLE_BYTES: usize = 80;
/// Bytes before a binary file's first triangle: the title and the triangle count.
const HEADER_BYTES: usize = TITLE_BYTES + size_of::<u32>();
/// Bytes in a binary triangle: a normal, three positions and a 16-bit attribute.
const FACET_BYTES: u64 = 50;

/// The entry of `left_out` for the colours that some programs put in a facet's spare bytes or on a
/// line of their own. As vertex colours they would make every edge a seam.
const COLORS: &str = "the facets' colours or other attributes";

pub(super) fn read(bytes: &[u8], context: &mut ReadContext) -> Result<TriangleMesh, FormatError> {
    let mut bytes = bytes.to_vec();
    let count =
        bytes.get(TITLE_BYTES..HEADER_BYTES).map(bytemuck::pod_read_unaligned).map(u32::from_le);
    // The file's length in bytes, if it is binary and its triangle count is right.
    let binary_length = count.map(|count| HEADER_BYTES as u64 + FACET_BYTES * u64::from(count));
    // Binary files may start with "solid" too, so a matching length takes precedence.
    if binary_length != Some(bytes.len() as u64)
        && let Some(plain) = canonical_ascii(&bytes, context)
    {
        bytes = plain.into_bytes();
    } else if binary_length.is_none_or(|binary_length| binary_length > bytes.len() as u64) {
        let section =
            count.map(|count| format!("the {count} triangles that it claims as binary STL"));
        return Err(FormatError::CutOff(section.unwrap_or("the header".to_owned())));
    } else {
        let facets = bytes[HEADER_BYTES..].chunks_exact(FACET_BYTES as usize);
        let has_colors = bytes[..TITLE_BYTES].windows(6).any(|word| word == b"COLOR=")
            || facets
                .take(count.filter(|&count| count > 0).map_or(usize::MAX, |count| count as usize))
                .any(|facet| !facet.ends_with(&[0, 0]));
        context.left_out.extend(has_colors.then(|| COLORS.to_owned()));
        // Stops the parser from taking a title that starts with "solid" for ASCII.
        bytes[..TITLE_BYTES].fill(0);
        // A streaming writer may never fill in the count, so derive it from the length if the body
        // is a whole number of triangles.
        let body = (bytes.len() - HEADER_BYTES) as u64;
        if let (0, Ok(facet_count)) = (body % FACET_BYTES, u32::try_from(body / FACET_BYTES)) {
            bytes[TITLE_BYTES..HEADER_BYTES].copy_from_slice(&facet_count.to_le_bytes());
        } else if binary_length.is_some_and(|counted| counted + FACET_BYTES <= bytes.len() as u64) {
            context
                .left_out
                .push("the end of the file, which its header does not count".to_owned());
        }
    }
    let (mut file, mut positions) = (Cursor::new(bytes), Vec::new());
    for (index, facet) in stl_io::create_stl_reader(&mut file)?.enumerate() {
        let facet = facet.map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => FormatError::CutOff(format!("facet {index}")),
            _ => invalid(format!("facet {index} is not three vertices of three numbers: {error}")),
        })?;
        positions.extend(facet.vertices.map(|vertex| vertex.0));
    }
    let indices: Vec<u32> = (0..positions.len() as u32).collect();
    if indices.is_empty() {
        return Err(invalid(NO_FACES));
    }
    Ok(TriangleMesh::new(positions, indices))
}

/// Rewrites an ASCII file as one solid in lower case, which the parser needs. Normals are zeroed,
/// since some exporters write NaN there. Returns `None` if the bytes are not ASCII STL.
fn canonical_ascii(bytes: &[u8], context: &mut ReadContext) -> Option<String> {
    let text = text::decode(bytes).to_ascii_lowercase();
    let mut lines = text::lines(&text).map(|(_, line)| line);
    lines.next().filter(|first| first.starts_with("solid"))?;
    let mut lines = lines.peekable();
    lines.peek().filter(|second| second.starts_with("facet") || second.starts_with("end"))?;
    // `is_closed` holds from an `endsolid` to the next facet. Skipping those lines joins solids.
    let (mut plain, mut is_closed) = ("solid all\n".to_owned(), false);
    let (mut has_colors, mut has_stray_lines) = (false, false);
    for line in lines {
        let (keyword, rest) = text::keyword(line);
        let numbers: Result<Vec<f64>, _> = rest.split_whitespace().map(str::parse).collect();
        let ends = line.starts_with("endsolid") || line.starts_with("end solid");
        if line.starts_with("facet") {
            plain += "facet normal 0 0 0\n";
        } else if keyword == "color" {
            has_colors = true;
        } else if is_closed {
            has_stray_lines |= keyword == "vertex";
        } else if let ("vertex", Ok(&[x, y, z])) = (keyword, numbers.as_deref()) {
            let [x, y, z] = context.positions.round(DVec3::new(x, y, z));
            plain += &format!("vertex {x:e} {y:e} {z:e}\n");
        } else if !ends {
            plain.extend([line, "\n"]);
        }
        is_closed = ends || is_closed && !line.starts_with("facet");
    }
    context.left_out.extend(has_colors.then(|| COLORS.to_owned()));
    context.left_out.extend(has_stray_lines.then(|| "vertices outside any facet".to_owned()));
    // A truncated file gets no `endsolid`, so that the parser reports it.
    Some(plain + if is_closed { "endsolid\n" } else { "" })
}
