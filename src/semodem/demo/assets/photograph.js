// The photograph at the top of the page, at the SNR that its own slider selects.

function showPhotograph() {
  const { snrs, pictures, links } = data.photograph, snr = find("#photo-snr").valueAsNumber;
  showSlider("photo-snr", `${signed(snr)} dB`);
  for (const [name, row] of Object.entries(links)) {
    const arrived = row[snrs.indexOf(snr)], image = find(`#${name}-picture`);
    image.hidden = !arrived;
    find(`#${name}-missing`).hidden = Boolean(arrived);
    if (arrived) image.src = pictures[arrived.picture];
    put(`#${name}-quality`, arrived ? `${arrived.complete ? "" : "Preview only, "}${arrived.psnr.toFixed(1)} dB` : "");
  }
}

find("#original-picture").src = data.photograph.pictures[0];
for (const event of ["input", "pageshow"]) addEventListener(event, showPhotograph);
showPhotograph();
