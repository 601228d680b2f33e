//! PNG images. Pixels run from 0 to 255 at every bit depth.

use std::io::Cursor;

use png::{BitDepth, Decoder, Transformations};

use super::{Tensor, same_but_for_units};

const MAX_PIXELS: u64 = 1 << 24;

/// Gives [H, W] for an image without colour and [3, H, W] for one with.
pub(super) fn parse(bytes: &[u8]) -> Result<Tensor, String> {
    let ([height, width], pixels) = decode(bytes)?;
    if let Some(at) = pixels.iter().position(|pixel| pixel[3] < 255.0) {
        let (row, column) = (at / width, at % width);
        return Err(format!("pixel [{row}, {column}] is transparent; give the image a background"));
    }
    let plane = |channel: usize| pixels.iter().map(move |pixel| pixel[channel]);
    let is_grey = pixels.iter().all(|&[red, green, blue, _]| red == green && green == blue);
    Ok(if is_grey {
        Tensor { shape: vec![height, width], data: plane(0).collect() }
    } else {
        Tensor { shape: vec![3, height, width], data: (0..3).flat_map(plane).collect() }
    })
}

/// What [`parse`] gave, in the layout of `wanted` if that is a layout of it.
pub(super) fn lay_out(image: Tensor, wanted: &[usize]) -> Result<Tensor, String> {
    let [.., height, width] = image.shape[..] else { return Ok(image) };
    let (pixels, is_grey) = (height * width, image.shape.len() == 2);
    let wants = |shape: &[usize]| same_but_for_units(wanted, shape);
    let sample = |channel: usize, at: usize| image.data[(channel * pixels + at) % image.data.len()];
    if wants(&[3, height, width]) {
        let data = (0..3 * pixels).map(|at| sample(at / pixels, at % pixels)).collect();
        Ok(Tensor { shape: vec![3, height, width], data })
    } else if wants(&[height, width, 3]) {
        let data = (0..3 * pixels).map(|at| sample(at % 3, at / 3)).collect();
        Ok(Tensor { shape: vec![height, width, 3], data })
    } else if wants(&[height, width]) && !is_grey {
        Err("it is in colour, but the input has one channel; convert it to grey".into())
    } else {
        Ok(image)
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
