// Shared by the build, which makes the files, and the loader, which runs in the browser too.

export const RASTER = /\.(jpe?g|png|webp|avif|tiff?)$/i

/** Beside its original, so that it is the same tenant's, and cached for as long. */
export const variantName = (name: string, width: number, quality: number): string =>
  `${name}.w${width}q${quality}.webp`

export interface ImageSizes {
  widths: number[]
  qualities: number[]
}
