//! The numeric arrays of a MATLAB v5 to v7 file, also within structs and cells, as laid out in
//! MathWorks' "MAT-File Format". Version 7.3 is HDF5.

use std::collections::BTreeMap;
use std::io::Read;

use flate2::read::ZlibDecoder;

use super::arrays::Array;
use super::text::inflation_limit;
use crate::limits;

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL: u8 = 1;
const STRUCT: u8 = 2;
const CUT_OFF: &str = "the MATLAB file is cut off or damaged";

/// Takes one data element, its type and its bytes, off the front.
fn element<'a>(bytes: &mut &'a [u8]) -> Result<(u32, &'a [u8]), String> {
    let (tag, rest) = bytes.split_first_chunk::<8>().ok_or(CUT_OFF)?;
    let [first, size] = [0, 1].map(|word| u32::from_le_bytes(tag.as_chunks().0[word]));
    if first >> 16 != 0 {
        // Up to four bytes share the tag.
        *bytes = rest;
        return Ok((first & 0xffff, tag[4..].get(..first as usize >> 16).ok_or(CUT_OFF)?));
    }
    let data = rest.get(..size as usize).ok_or(CUT_OFF)?;
    *bytes = rest
        .get(if first == COMPRESSED { data.len() } else { data.len().next_multiple_of(8) }..)
        .unwrap_or_default();
    Ok((first, data))
}

fn numbers((kind, bytes): (u32, &[u8])) -> Result<Vec<f64>, String> {
    fn each<const N: usize>(bytes: &[u8], convert: fn([u8; N]) -> f64) -> Vec<f64> {
        bytes.as_chunks().0.iter().copied().map(convert).collect()
    }
    Ok(match kind {
        1 => each(bytes, |bytes| i8::from_le_bytes(bytes).into()),
        2 => each(bytes, |bytes| u8::from_le_bytes(bytes).into()),
        3 => each(bytes, |bytes| i16::from_le_bytes(bytes).into()),
        4 => each(bytes, |bytes| u16::from_le_bytes(bytes).into()),
        5 => each(bytes, |bytes| i32::from_le_bytes(bytes).into()),
        6 => each(bytes, |bytes| u32::from_le_bytes(bytes).into()),
        7 => each(bytes, |bytes| f32::from_le_bytes(bytes).into()),
        9 => each(bytes, f64::from_le_bytes),
        12 => each(bytes, |bytes| i64::from_le_bytes(bytes) as f64),
        13 => each(bytes, |bytes| u64::from_le_bytes(bytes) as f64),
        _ => return Err(CUT_OFF.into()),
    })
}

fn name(bytes: &[u8]) -> String {
    String::from_utf8_lossy(
        bytes.split(|byte| *byte == 0).take(1).flatten().take(64).copied().collect::<Vec<_>>().as_slice(),
    )
    .into_owned()
}

/// Adds a matrix's arrays under `path`, which at the top is the variable's own name.
fn matrix(
    mut bytes: &[u8],
    path: &str,
    depth: usize,
    arrays: &mut BTreeMap<String, Array>,
) -> Result<(), String> {
    if depth > limits::NESTING || arrays.len() > limits::ARRAYS {
        return Err(format!(
            "the file is past the limits of {} levels of nesting and {} arrays",
            limits::NESTING,
            limits::ARRAYS
        ));
    }
    let class = if bytes.is_empty() { 0 } else { *element(&mut bytes)?.1.first().ok_or(CUT_OFF)? };
    if !matches!(class, CELL | STRUCT | 6..=15) {
        return Ok(());
    }
    let shape: Vec<usize> = numbers(element(&mut bytes)?)?.iter().map(|size| *size as usize).collect();
    let count = shape.iter().try_fold(1_usize, |count, size| count.checked_mul(*size)).ok_or(CUT_OFF)?;
    let own = name(element(&mut bytes)?.1);
    let path = if depth == 0 { &own } else { path };
    let fields: Vec<String> = match class {
        CELL => vec![String::new()],
        STRUCT => {
            let width = numbers(element(&mut bytes)?)?.first().map_or(1, |width| (*width as usize).max(1));
            element(&mut bytes)?
                .1
                .chunks(width)
                .take(limits::ARRAYS)
                .map(|field| format!("/{}", name(field)))
                .collect()
        }
        _ => {
            let array = Array::new(shape.into_iter().rev().collect(), numbers(element(&mut bytes)?)?);
            arrays.insert(path.to_owned(), array.ok_or(CUT_OFF)?);
            return Ok(());
        }
    };
    for entry in 0..if fields.is_empty() { 0 } else { count } {
        let index = if count == 1 && class == STRUCT { String::new() } else { format!("/{}", entry + 1) };
        for field in &fields {
            matrix(element(&mut bytes)?.1, &format!("{path}{index}{field}"), depth + 1, arrays)?;
        }
    }
    Ok(())
}

/// Every numeric array by its path, such as `data/imu/2/gyr`.
pub(super) fn arrays(file: &[u8]) -> Result<BTreeMap<String, Array>, String> {
    let (header, mut bytes) = file.split_at_checked(128).ok_or(CUT_OFF)?;
    if !header.ends_with(b"IM") {
        return Err("the MATLAB file is big-endian or damaged. Load it and save it again.".into());
    }
    let (mut arrays, mut allowance) = (BTreeMap::new(), inflation_limit(file.len() as u64));
    while !bytes.is_empty() {
        let (mut entry, mut inflated) = (element(&mut bytes)?, Vec::new());
        if entry.0 == COMPRESSED {
            ZlibDecoder::new(entry.1).take(allowance + 1).read_to_end(&mut inflated).map_err(|_| CUT_OFF)?;
            allowance = allowance
                .checked_sub(inflated.len() as u64)
                .ok_or("the file decompresses to more than the limit")?;
            entry = element(&mut inflated.as_slice())?;
        }
        if entry.0 == MATRIX {
            matrix(entry.1, "", 0, &mut arrays)?;
        }
    }
    Ok(arrays)
}
