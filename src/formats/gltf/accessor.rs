//! Reads a glTF accessor into tightly packed elements, resolving byte strides and sparse storage,
//! and decodes them as floats or integers.

use bytemuck::pod_collect_to_vec;
use gltf::json::{
    accessor::{ComponentType, Type},
    validation::Checked::Valid,
};

use super::{Document, index_in, invalid};
use crate::{formats::FormatError, mesh::Packing};

/// The least that an element counts against the limit on expansion: an index of a strip becomes
/// three of four bytes.
const MIN_ELEMENT_COST: usize = 12;

/// An accessor's `componentType`, `type` and `normalized`.
#[derive(Clone, Copy)]
pub(super) struct ElementFormat {
    pub component: ComponentType,
    pub shape: Type,
    pub normalized: bool,
}

impl ElementFormat {
    /// The format of `width` floats, from 1 to 4.
    pub fn floats(width: usize) -> Self {
        let shape = [Type::Scalar, Type::Vec2, Type::Vec3, Type::Vec4][width - 1];
        Self { component: ComponentType::F32, shape, normalized: false }
    }

    /// The number of components in an element.
    pub fn width(self) -> usize {
        self.shape.multiplicity()
    }

    /// Bytes in an element. Each column of a matrix is padded to four bytes.
    pub fn size(self) -> usize {
        let columns = |side: usize| side * (side * self.component.size()).next_multiple_of(4);
        match self.shape {
            Type::Mat2 => columns(2),
            Type::Mat3 => columns(3),
            _ => self.width() * self.component.size(),
        }
    }

    /// How the components encode floats, or `None` for integers that are not normalised.
    pub fn packing(self) -> Option<Packing> {
        match (self.component, self.normalized) {
            (ComponentType::F32, _) => Some(Packing::Float32),
            (ComponentType::U8, true) => Some(Packing::Unorm8),
            (ComponentType::I8, true) => Some(Packing::Snorm8),
            (ComponentType::U16, true) => Some(Packing::Unorm16),
            (ComponentType::I16, true) => Some(Packing::Snorm16),
            _ => None,
        }
    }
}

/// An accessor's data, tightly packed.
pub(super) struct Elements {
    pub format: ElementFormat,
    pub bytes: Vec<u8>,
}

impl Elements {
    pub fn of_floats(width: usize, floats: &[f32]) -> Self {
        Self { format: ElementFormat::floats(width), bytes: bytemuck::cast_slice(floats).to_vec() }
    }

    /// Reads the accessor with this index.
    pub fn read(document: &Document, index: usize) -> Result<Self, FormatError> {
        Self::read_some(document, index, None)
    }

    /// The accessor's number of elements, without reading them.
    pub fn count_of(document: &Document, index: usize) -> usize {
        let count = document.accessors.get(index).map_or(0, |accessor| accessor.count.0);
        count.try_into().unwrap_or(usize::MAX)
    }

    /// Reads just the elements in `picked`, which is sorted and within the count, or else all.
    pub fn read_some(
        document: &Document,
        index: usize,
        picked: Option<&[u32]>,
    ) -> Result<Self, FormatError> {
        let accessor = document.accessors.get(index);
        let accessor = accessor.ok_or_else(|| invalid(format!("there is no accessor {index}")))?;
        let (Valid(component), Valid(shape)) = (accessor.component_type, accessor.type_) else {
            return Err(invalid(format!("accessor {index} has an unknown type")));
        };
        let format =
            ElementFormat { component: component.0, shape, normalized: accessor.normalized };
        let cut_off = || FormatError::CutOff(format!("accessor {index}"));
        let gather =
            |view: usize, offset: u64, count: usize, size: usize, picked: Option<&[u32]>| {
                let rest = document.view(view)?.get(offset as usize..).ok_or_else(cut_off)?;
                let stride = match index_in(&document.json["bufferViews"][view]["byteStride"]) {
                    None | Some(0) => size,
                    Some(stride) if stride >= size => stride,
                    Some(_) => {
                        return Err(invalid(format!("accessor {index} is wider than its stride")));
                    }
                };
                let end = count
                    .checked_sub(1)
                    .map(|last| last.saturating_mul(stride).saturating_add(size));
                if end.is_some_and(|end| end > rest.len()) {
                    return Err(cut_off());
                }
                let count = picked.map_or(count, <[u32]>::len);
                document.budget.spend(count, size.max(MIN_ELEMENT_COST))?;
                let mut bytes = Vec::with_capacity(count * size);
                for element in (0..count).map(|at| picked.map_or(at, |picked| picked[at] as usize))
                {
                    bytes.extend_from_slice(&rest[element * stride..][..size]);
                }
                Ok(bytes)
            };

        let (offset, size) = (accessor.byte_offset.map_or(0, |offset| offset.0), format.size());
        let count = Self::count_of(document, index);
        let mut bytes = match accessor.buffer_view {
            Some(view) => gather(view.value(), offset, count, size, picked)?,
            None => {
                let count = picked.map_or(count, <[u32]>::len);
                document.budget.spend(count, size.max(MIN_ELEMENT_COST))?;
                vec![0; count * size]
            }
        };
        if let Some(sparse) = &accessor.sparse {
            let (indices, values) = (&sparse.indices, &sparse.values);
            let changed = sparse.count.0.try_into().unwrap_or(usize::MAX);
            let Valid(component) = indices.component_type else {
                return Err(invalid(format!(
                    "accessor {index} has sparse indices of an unknown type"
                )));
            };
            let format = ElementFormat { component: component.0, ..ElementFormat::floats(1) };
            let (view, offset) = (indices.buffer_view.value(), indices.byte_offset.0);
            let elements =
                Self { format, bytes: gather(view, offset, changed, format.size(), None)? };
            let values =
                gather(values.buffer_view.value(), values.byte_offset.0, changed, size, None)?;
            let elements =
                elements.indices().filter(|all| all.iter().all(|&at| (at as usize) < count));
            let elements = elements.ok_or_else(|| {
                invalid(format!("accessor {index} has a sparse index out of range"))
            })?;
            for (element, value) in elements.into_iter().zip(values.chunks(size)) {
                let slot = picked.map_or(Ok(element as usize), |all| all.binary_search(&element));
                slot.into_iter()
                    .for_each(|slot| bytes[slot * size..][..size].copy_from_slice(value));
            }
        }
        Ok(Self { format, bytes })
    }

    pub fn count(&self) -> usize {
        self.bytes.len() / self.format.size()
    }

    /// The elements as indices. `None` unless each is one whole number from 0.
    pub fn indices(&self) -> Option<Vec<u32>> {
        let whole = |value: f32| Some(value as u32).filter(|&index| index as f32 == value);
        match (self.format.shape, self.format.component) {
            (Type::Scalar, ComponentType::U32) => Some(pod_collect_to_vec(&self.bytes)),
            (Type::Scalar, _) if !self.format.normalized => {
                self.floats().into_iter().map(whole).collect()
            }
            _ => None,
        }
    }

    /// Every component as a float. Normalised integers are scaled to [0, 1] or [-1, 1].
    pub fn floats(&self) -> Vec<f32> {
        fn each<T: bytemuck::Pod + Into<f64>>(bytes: &[u8]) -> Vec<f32> {
            pod_collect_to_vec::<u8, T>(bytes)
                .into_iter()
                .map(|value| value.into() as f32)
                .collect()
        }
        match (self.format.packing(), self.format.component) {
            (Some(packing), _) => packing.unpack(&self.bytes),
            (_, ComponentType::U8) => each::<u8>(&self.bytes),
            (_, ComponentType::I8) => each::<i8>(&self.bytes),
            (_, ComponentType::U16) => each::<u16>(&self.bytes),
            (_, ComponentType::I16) => each::<i16>(&self.bytes),
            _ => each::<u32>(&self.bytes),
        }
    }
}
