// Converts whatever the browser can play to WAV, which every station reads.
const SAMPLE_RATE = 24_000; // The browser's resampler needs room above the widest waveform's 6,750 Hz.
const HEADER_BYTES = 44;

// Decoding takes memory by the second, so the length is asked first. A fresh recording states none.
function secondsOf(file) {
  const audio = Object.assign(new Audio(), { preload: "metadata", src: URL.createObjectURL(file) });
  return new Promise((resolve) => {
    audio.onloadedmetadata = audio.onerror = () => resolve(Number.isFinite(audio.duration) ? audio.duration : 0);
    setTimeout(() => resolve(0), 2000); // A phone may load nothing until it is told to play.
  }).finally(() => URL.revokeObjectURL(audio.src));
}

function encode(sound) {
  const channels = [0, 1].slice(0, sound.numberOfChannels).map((index) => sound.getChannelData(index));
  const peak = Math.max(...channels.map((channel) => channel.reduce((most, value) => Math.max(most, Math.abs(value)), 1)));
  const samples = new Int16Array(sound.length * channels.length);
  channels.forEach((channel, index) =>
    channel.forEach((value, at) => (samples[at * channels.length + index] = Math.round((32767 * value) / peak))),
  );
  const [row, bytes] = [2 * channels.length, samples.byteLength];
  const header = ["RIFF", Uint32Array.of(HEADER_BYTES - 8 + bytes), "WAVEfmt ", Uint32Array.of(16)];
  header.push(Uint16Array.of(1, channels.length), Uint32Array.of(SAMPLE_RATE, SAMPLE_RATE * row), Uint16Array.of(row, 16));
  return new Blob([...header, "data", Uint32Array.of(bytes), samples], { type: "audio/wav" });
}

// Null if the browser cannot decode the file.
export async function asWav(file, maxSeconds) {
  const tooLong = new Error(`The recording is over the limit of ${maxSeconds / 60} minutes. Trim it.`);
  if ((await secondsOf(file)) > maxSeconds) throw tooLong;
  const context = new OfflineAudioContext(1, 1, SAMPLE_RATE);
  const sound = await file.arrayBuffer().then((bytes) => context.decodeAudioData(bytes)).catch(() => null);
  if (sound?.duration > maxSeconds) throw tooLong;
  return sound && encode(sound);
}
