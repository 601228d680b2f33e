//! PNG images. Pixels run from 0 to 255 at every bit depth.

use std::io::Cursor;

use png::{BitDepth, Decoder, Transformations};

use super::{Tensor, same_but_for_units};

const MAX_PIXELS: u64 = 1 << 24;

/// Gives [H, W] for an image without colour and [3, H, W] for one with, unless `wanted` is another
/// layout of it.
pub(super) fn parse(bytes: &[u8], wanted: Option<&[usize]>) -> Result<Tensor, String> {
    let ([height, width], pixels) = decode(bytes)?;
    if let Some(at) = pixels.iter().position(|pixel| pixel[3] < 255.0) {
        let (row, column) = (at / width, at % width);
        return Err(format!("pixel [{row}, {column}] is transparent; give the image a background"));
    }
    let wants = |shape: &[usize]| wanted.is_some_and(|wanted| same_but_for_units(wanted, shape));
    let plane = |channel: usize| pixels.iter().map(move |pixel| pixel[channel]);
    let is_grey = pixels.iter().all(|&[red, green, blue, _]| red == green && green == blue);
    if wants(&[3, height, width]) || !(is_grey || wants(&[height, width, 3])) {
        if wants(&[height, width]) {
            return Err("it is in colour, but the input has one channel; convert it to grey".into());
        }
        Ok(Tensor { shape: vec![3, height, width], data: (0..3).flat_map(plane).collect() })
    } else if wants(&[height, width, 3]) {
        let data = pixels.iter().flat_map(|pixel| &pixel[..3]).copied().collect();
        Ok(Tensor { shape: vec![height, width, 3], data })
    } else {
        Ok(Tensor { shape: vec![height, width], data: plane(0).collect() })
    }
}

/// The height and width, and each pixel's red, green, blue and alpha.
fn decode(bytes: &[u8]) -> Result<([usize; 2], Vec<[f64; 4]>), String> {
    let damaged = |why| format!("damaged PNG: {why}");
    let mut decoder = Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (width, height) = reader.info().size();
    let fits = u64::from(width) * u64::from(height) <= MAX_PIXELS;
    let size = reader.output_buffer_size().filter(|_| fits);
    let mut buffer = vec![0; size.ok_or(format!("more pixels than the limit of {MAX_PIXELS}"))?];
    let frame = reader.next_frame(&mut buffer).map_err(damaged)?;
    let buffer = &buffer[..frame.buffer_size()];
    let samples: Vec<f64> = match frame.bit_depth {
        BitDepth::Sixteen => {
            let pairs = buffer.as_chunks().0.iter();
            pairs.map(|&pair| f64::from(u16::from_be_bytes(pair)) / 257.0).collect()
        }
        _ => buffer.iter().map(|&sample| sample.into()).collect(),
    };
    let pixels = samples.chunks(frame.color_type.samples()).map(|pixel| match *pixel {
        [grey] => [grey, grey, grey, 255.0],
        [grey, alpha] => [grey, grey, grey, alpha],
        _ => [pixel[0], pixel[1], pixel[2], *pixel.get(3).unwrap_or(&255.0)],
    });
    Ok(([frame.height as usize, frame.width as usize], pixels.collect()))
}
