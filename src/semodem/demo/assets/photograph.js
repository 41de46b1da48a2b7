// The photograph at the top of the page, at the SNR that its own slider selects.

function showPhotograph() {
  const { snrs, pictures, links } = data.photograph, snr = find("#photo-snr").valueAsNumber;
  showSlider("photo-snr", `${signed(snr)} dB`);
  for (const [name, row] of Object.entries(links)) {
    const { picture, psnr } = row[snrs.indexOf(snr)];
    find(`#${name}-picture`).src = pictures[picture];
    put(`#${name}-psnr`, psnr.toFixed(1));
  }
}

for (const event of ["input", "pageshow"]) addEventListener(event, showPhotograph);
showPhotograph();
