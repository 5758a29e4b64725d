// Plays the alarm sounds. An alarm sounds until it is acknowledged.
// Silencing lasts for a fixed time, or until a new alarm.
"use strict";

const SILENCE_SECONDS = 120;
// Each sound repeats after `every` seconds. Each tone is [start in seconds, pitch in Hz, length in seconds].
const TUNES = {
  episode: { every: 4, volume: 0.5, tones: [0, 0.22, 0.44, 0.95, 1.17].map((when, index) => [when, index < 3 ? 880 : 1175, 0.15]) },
  technical: { every: 7, volume: 0.35, tones: [[0, 440, 0.4], [0.55, 330, 0.6]] },
};

class Sound {
  // `onSilence` is called when the user silences the screen.
  constructor(onSilence) {
    this.context = new AudioContext();
    this.wanted = this.playing = this.source = null;
    this.silentUntil = 0;
    this.knownIds = new Set();
    this.context.onstatechange = () => this.refresh();
    for (const type of ["pointerdown", "pointerup", "keydown"]) addEventListener(type, () => this.context.resume());
    byId("silence").onclick = () => {
      const wasSilent = this.silentUntil > performance.now();
      this.silence(wasSilent ? 0 : SILENCE_SECONDS);
      if (!wasSilent) onSilence();
    };
    byId("test-sound").onclick = () => this.test();
    this.refresh();
  }

  // Sets the alarms that should sound, each {id, kind}. An episode takes priority over a technical alarm.
  set(alarms) {
    if (alarms.some(({ id }) => !this.knownIds.has(id))) this.silentUntil = 0;
    this.knownIds = new Set(alarms.map(({ id }) => id));
    this.wanted = ["episode", "technical"].find((kind) => alarms.some((alarm) => alarm.kind === kind)) ?? null;
    this.refresh();
  }

  silence(seconds) {
    this.silentUntil = performance.now() + 1000 * seconds;
    this.refresh();
  }

  refresh() {
    const secondsLeft = Math.ceil((this.silentUntil - performance.now()) / 1000), kind = secondsLeft > 0 ? null : this.wanted;
    if (kind !== this.playing) {
      this.source?.stop();
      this.source = kind && this.play(kind, true, 0);
      this.playing = kind;
    }
    byId("held-back").hidden = this.context.state === "running";
    byId("silenced").hidden = secondsLeft <= 0;
    byId("silenced").textContent = `SOUND IS SILENCED for ${Math.floor(secondsLeft / 60)}:${String(secondsLeft % 60).padStart(2, "0")} more, or until a new alarm`;
    byId("silence").textContent = secondsLeft > 0 ? "Sound on" : `Silence ${SILENCE_SECONDS / 60} min`;
    byId("silence").disabled = secondsLeft <= 0 && !this.wanted;
  }

  test() {
    this.play("technical", false, 0);
    this.play("episode", false, 2);
  }

  // The sound is a looping audio buffer, which keeps playing even when a hidden tab's timers are throttled.
  play(kind, loop, delay) {
    const { every, volume, tones } = TUNES[kind], rate = this.context.sampleRate;
    const buffer = this.context.createBuffer(1, every * rate, rate), samples = buffer.getChannelData(0);
    for (const [when, pitch, length] of tones) {
      for (let index = 0; index < length * rate; index++) {
        const time = index / rate, phase = 2 * Math.PI * pitch * time, envelope = Math.min(1, time / 0.015, (length - time) / 0.04);
        samples[Math.round(when * rate) + index] = volume * envelope * (Math.sin(phase) + 0.4 * Math.sin(2 * phase) + 0.25 * Math.sin(3 * phase));
      }
    }
    const source = new AudioBufferSourceNode(this.context, { buffer, loop });
    source.connect(this.context.destination);
    source.start(this.context.currentTime + delay);
    return source;
  }
}
