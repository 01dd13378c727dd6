// softarm's valve board, for an Arduino Uno, Nano or Mega, and written with the Uno R4, Teensy and ESP32 in mind. It has
// run in a simulator of the ATmega328P, and on no physical board.
// Edit the block below, and use `softarm rigs arduino` as the rig file. docs/serial.md has the protocol.
//
// Each channel has a transducer, a valve that fills and a valve that exhausts. The board vents all of them
// - when the host has been silent for longer than it announced,
// - when a pressure passes LIMIT_BAR or the host's trip level,
// - when a transducer does not show the air that its valve lets in,
// and stays so until the host arms it again.

#include <Arduino.h>
#ifdef __AVR__
#include <avr/wdt.h>
#endif

// ---- Your board ----

const uint8_t CHANNELS = 3;  // Four proportional pairs need the PWM pins of a Mega.
const uint8_t TRANSDUCER_PINS[CHANNELS] = {A0, A1, A2};
const uint8_t FILL_PINS[CHANNELS] = {3, 5, 6};
const uint8_t EXHAUST_PINS[CHANNELS] = {9, 10, 11};

// High while the arm runs. It opens the supply, and shuts a normally open dump valve on each chamber. Without those, a
// board that loses power leaves the air in the arm. Give every output a pull-down, since pins float during a reset.
const uint8_t AIR_PIN = 7;
const uint8_t LAMP_PIN = 13;  // Lit while the arm waits for a throw.

// Proportional valves get PWM from CRACKING, of 255, upwards. On-off valves get pulses, as often as needed for the same
// mean flow. The shortest pulse must be one that they can follow.
const bool ON_OFF_VALVES = false;
const uint8_t CRACKING = 0;
const uint16_t SHORTEST_PULSE_US = 2000;

// Absolute bar = 1 + (count - AMBIENT_COUNT) * BAR_PER_COUNT; here 0.5 to 4.5 V for 0 to 30 psi gauge, in
// 10 bits of 5 V. The host measures what is left of each transducer's zero.
const float AMBIENT_COUNT = 102.4;
const float BAR_PER_COUNT = 2.068 / 819.2;

const float LIMIT_BAR = 2.1;  // Absolute. No host can raise it.
const uint32_t BAUD = 115200;

// ---- The rest needs no change ----

const int PROTOCOL_VERSION = 1;
const uint32_t PERIOD_US = 5000;
const float PERIOD_S = PERIOD_US * 1e-6;
const float EMPTY_BAR = 0.05;         // Above a channel's zero,
const float BROKEN_WIRE_BAR = -0.2;   // and below it.
const float CROSSING = 0.005;         // The opening over which a valve crosses its dead band.
const uint16_t IDLE_REPORT_MS = 20;
const uint16_t LEAST_VENTING_MS = 5000;

enum State { IDLE, ARMED, HOST_SILENT, OVERPRESSURE, TRANSDUCER };

// What the host has measured of a channel. Pressures are readings.
struct Setup {
  bool isGiven = false;  // Since the host last vented.
  float zero = 1, trip = LIMIT_BAR;
  float fillsAbove = 0, exhaustsBelow = 0;  // The cracking points, which the loop skips.
  float deadBand = 0;                       // One that it does not skip.
  float probeS = 0;                         // How long a weak exhaust needs to show.
  float exhaustShare = 0.15;                // Its rate, relative to the fill rate.
};

// Pressures are in bar, and the ages in seconds.
struct Channel {
  float reading, setPoint, opening, integral, slope;
  float command;            // What the valves are told.
  float least;              // The lowest of the recent readings and set points.
  float anchor, anchorAge;  // The reading when it last moved the way that the air went.
  float unseen, leak;       // The air since then, and the inflow that only makes up for a leak.
  float probeReading, probeAge, probation;
  bool isProbing, wasFilling;
  float owedUs;  // The time for which on-off valves should have filled and have not, or if negative exhausted.
  int8_t pulse;  // 1 fills, -1 exhausts.
};

Setup setups[CHANNELS];
Channel channels[CHANNELS];
State state = IDLE;
bool isRegulating = false, knowsFreeRoom = false;
uint32_t heardAt = 0, stoppedAt = 0, reportedAt = 0, slotAt = 0;

// From the host.
uint16_t usedChannels = 0, watchdogMs = 0, reportMs = IDLE_REPORT_MS;
float kp = 0, ki = 0, kd = 0;
float fillRate = 0, band = 0, pulseOpening = 0;

bool isUsed(uint8_t index) { return usedChannels >> index & 1; }

void stopBecause(State reason) {
  if (state == ARMED || reason == IDLE) stoppedAt = millis();
  state = reason;
  digitalWrite(AIR_PIN, LOW);
  digitalWrite(LAMP_PIN, LOW);
}

// ---- Valves ----

void driveValve(uint8_t pin, float opening) {
  // Only on an AVR does digitalWrite stop a pin's PWM, so a pin gets one kind of write or the other.
  if (ON_OFF_VALVES) {
    digitalWrite(pin, opening > 0);
  } else {
    analogWrite(pin, opening > 0 ? CRACKING + opening * (255 - CRACKING) + 0.5 : 0);
  }
}

// The dead-band inverse: what the valves must be told for this opening.
float skipDeadBand(const Setup &known, float opening) {
  float middle = (known.fillsAbove + known.exhaustsBelow) / 2;
  float edge = middle + (known.fillsAbove - middle) * constrain(opening / CROSSING, -1, 1);
  return edge + opening - edge * fabs(opening);
}

// Unlike PWM with a fixed period, this starts a large opening at once.
int8_t modulate(Channel &channel, float opening, uint32_t elapsedUs) {
  channel.owedUs += (opening - channel.pulse) * elapsedUs;
  if (channel.owedUs * channel.pulse <= 0) channel.pulse = 0;
  if (fabs(channel.owedUs) >= SHORTEST_PULSE_US) channel.pulse = channel.owedUs > 0 ? 1 : -1;
  return channel.pulse;
}

void driveValves() {
  static uint32_t drivenAt = 0;
  uint32_t elapsedUs = micros() - drivenAt;
  drivenAt += elapsedUs;
  for (uint8_t index = 0; index < CHANNELS; index++) {
    float opening = isUsed(index) ? channels[index].command : 0;
    if (state != ARMED) {
      // The coils rest once the chamber is empty.
      bool mayHoldAir = millis() - stoppedAt < LEAST_VENTING_MS || channels[index].reading > setups[index].zero + EMPTY_BAR;
      opening = mayHoldAir ? -1 : 0;
    } else if (ON_OFF_VALVES) {
      opening = modulate(channels[index], opening, elapsedUs);
    }
    driveValve(FILL_PINS[index], opening);
    driveValve(EXHAUST_PINS[index], -opening);
  }
}

// ---- Pressure loops ----

float regulate(Channel &channel) {
  float error = channel.setPoint - channel.reading;
  float opening = kp * error + channel.integral - kd * channel.slope;
  if (fabs(opening) < 1 || opening * error < 0) channel.integral += ki * error * PERIOD_S;
  return constrain(opening, -1, 1);
}

void trust(Channel &channel) {
  channel.anchor = channel.reading;
  channel.anchorAge = 0;
  channel.unseen = 0;
  channel.isProbing = false;
}

bool hasFallen(Channel &channel, const Setup &known) {
  channel.least += (channel.reading - channel.least) * (PERIOD_S / 0.15);
  channel.least = fmin(channel.least, channel.setPoint);
  return channel.reading < channel.least - 0.135 * (known.trip - known.zero);
}

// The plausibility check of softarm's safety/plausibility.rs: once 40 % of the way to the trip has gone in
// unseen, the valve exhausts a little. Returns false if the transducer does not show even that.
bool isPlausible(Channel &channel, const Setup &known) {
  if (!channel.isProbing) {
    float net = fillRate * (channel.opening - constrain(channel.opening, -known.deadBand, known.deadBand)) - channel.leak;
    channel.unseen += PERIOD_S * (net > 0 ? net : known.exhaustShare * net);
    channel.anchorAge += PERIOD_S;
  }
  channel.probeAge += PERIOD_S;
  channel.probation -= PERIOD_S;
  if (channel.probation > 0.9) channel.anchor = fmin(channel.anchor, channel.reading);
  float moved = channel.reading - channel.anchor;
  bool isEmpty = channel.reading < known.zero + EMPTY_BAR;
  // A probe may have taken a weak exhaust for air that creeps in. No probe could show that error here.
  if (isEmpty) channel.leak = fmax(channel.leak, 0);
  if ((isEmpty && channel.unseen < 0) || (fabs(moved) > band && moved * channel.unseen > 0)) {
    trust(channel);
    if (moved > 0) channel.probation = 0;
  }
  if (channel.isProbing) {
    if (channel.probeReading - channel.reading <= 1.5 * band) return channel.probeAge < fmax(0.5, known.probeS);
    if (channel.anchorAge > 0.12) channel.leak += channel.unseen / (channel.unseen > 0 ? 1 : known.exhaustShare) / channel.anchorAge;
    trust(channel);
    channel.probation = 1;
  } else if (fabs(channel.unseen) > 0.4 * (known.trip - channel.anchor)) {
    channel.isProbing = true;
    channel.probeReading = channel.reading;
    channel.probeAge = 0;
    // A reading that sinks by itself passes one probe, and soon needs the next.
    if (channel.wasFilling && channel.probation > 0) return false;
    channel.wasFilling = channel.unseen > 0;
  }
  return true;
}

void serveChannel(uint8_t index) {
  Channel &channel = channels[index];
  const Setup &known = setups[index];
  float count = 0.5 * (analogRead(TRANSDUCER_PINS[index]) + analogRead(TRANSDUCER_PINS[index]));
  float reading = 1 + (count - AMBIENT_COUNT) * BAR_PER_COUNT;
  channel.slope += (reading - channel.reading - PERIOD_S * channel.slope) * (1 / (0.01 + PERIOD_S));
  channel.reading = reading;
  if (state != ARMED || !isUsed(index)) return;
  if (reading > known.trip) return stopBecause(OVERPRESSURE);
  if (reading < known.zero + BROKEN_WIRE_BAR) return stopBecause(TRANSDUCER);
  if (!isRegulating) return trust(channel);
  if (hasFallen(channel, known) || !isPlausible(channel, known)) return stopBecause(TRANSDUCER);
  channel.opening = regulate(channel);
  if (channel.isProbing) {
    // A probe opens further and further, so that it gets past a dead band.
    float probe = known.deadBand + pulseOpening / 2 * (1 + 10 * channel.probeAge);
    channel.opening = fmin(channel.opening, -fmin(probe, 1));
  }
  channel.command = skipDeadBand(known, channel.opening);
}

// ---- Messages: $LETTER,NUMBER,...*CRC ----

// CRC-16 with the polynomial 0x1021, from 0xFFFF.
uint16_t checksum(const char *start, const char *end) {
  uint16_t crc = 0xFFFF;
  for (; start < end; start++) {
    crc ^= (uint16_t)(uint8_t)*start << 8;
    for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
  }
  return crc;
}

char *append(char *end, int number) {
  *end++ = ',';
  itoa(number, end, 10);
  return end + strlen(end);
}

// Adds the checksum to a line, which must have room for six more letters.
void sendLine(char *line, char *end) {
  uint16_t crc = checksum(line + 1, end);
  *end++ = '*';
  for (int8_t shift = 12; shift >= 0; shift -= 4) *end++ = "0123456789ABCDEF"[crc >> shift & 15];
  *end++ = '\n';
  // Waiting for a full buffer would stop the pressure loops. But some ports, such as the Uno R4 WiFi's, always claim to
  // have no room.
  int room = Serial.availableForWrite();
  if (room > 0) knowsFreeRoom = true;
  if (room >= end - line || !knowsFreeRoom) Serial.write((const uint8_t *)line, end - line);
}

void report() {
  char line[24 + 7 * CHANNELS] = "$R";
  char *end = append(append(append(line + 2, PROTOCOL_VERSION), state), 1000 * LIMIT_BAR + 0.5);
  for (uint8_t index = 0; index < CHANNELS; index++) end = append(end, 1000 * channels[index].reading + 0.5);
  sendLine(line, end);
}

void arm(const long *numbers) {
  usedChannels = numbers[0];
  for (Setup &known : setups) {
    if (known.isGiven) continue;
    known = Setup();
    known.trip = fmin(LIMIT_BAR, numbers[1] * 0.001);
  }
  watchdogMs = constrain(numbers[2], 20, 5000);
  reportMs = constrain(numbers[3], 5, 100);
  kp = numbers[4] * 0.001;
  ki = numbers[5] * 0.001;
  kd = numbers[6] * 0.001;
  fillRate = 0;
  isRegulating = false;
  for (Channel &channel : channels) {
    float reading = channel.reading;
    channel = Channel();
    channel.reading = reading;
    channel.command = -1;
  }
  state = ARMED;
  heardAt = millis();
  digitalWrite(AIR_PIN, HIGH);
}

void setUp(const long *numbers) {
  if (numbers[0] < 1 || numbers[0] > CHANNELS) return;
  Setup &known = setups[numbers[0] - 1];
  known.isGiven = true;
  known.zero = constrain(numbers[1], 500, 1500) * 0.001;
  known.trip = fmin(LIMIT_BAR, numbers[2] * 0.001);
  known.fillsAbove = constrain(numbers[3], -900, 900) * 0.001;
  known.exhaustsBelow = constrain(numbers[4], -900, 900) * 0.001;
  known.deadBand = constrain(numbers[5], 0, 500) * 0.001;
  known.probeS = constrain(numbers[6], 0, 3000) * 0.001;
  known.exhaustShare = constrain(numbers[7], 1, 1000) * 0.001;
  char line[16] = "$C";
  sendLine(line, append(line + 2, numbers[0]));
}

void obey(char letter, const long *numbers, uint8_t count) {
  if (letter == 'V') {
    for (Setup &known : setups) known.isGiven = false;
    return stopBecause(IDLE);
  }
  if (letter == 'C' && count == 8) return setUp(numbers);
  if (letter == 'A' && count == 7) return arm(numbers);
  if (state != ARMED) return;
  if (letter == 'G' && count == 4) {
    fillRate = numbers[0] * 0.001;
    band = numbers[1] * 0.001;
    pulseOpening = numbers[2] * 0.001;
    digitalWrite(LAMP_PIN, numbers[3] != 0);
  } else if (count == CHANNELS && (letter == 'O' || (letter == 'P' && fillRate > 0))) {
    heardAt = millis();
    isRegulating = letter == 'P';
    for (uint8_t index = 0; index < CHANNELS; index++) {
      float value = numbers[index] * 0.001;
      if (isRegulating) {
        channels[index].setPoint = constrain(value, setups[index].zero, setups[index].trip);
      } else {
        channels[index].command = constrain(value, -1, 1);
      }
    }
  }
}

// A line that is damaged in any way is dropped.
void interpret(char *line) {
  const uint8_t MAX_NUMBERS = CHANNELS + 7;
  char *star = strchr(line, '*'), *end;
  if (!star || strtoul(star + 1, &end, 16) != checksum(line, star) || end != star + 5) return;
  long numbers[MAX_NUMBERS];
  uint8_t count = 0;
  for (end = line + 1; *end == ',' && count < MAX_NUMBERS; count++) numbers[count] = strtol(end + 1, &end, 10);
  if (end == star) obey(line[0], numbers, count);
}

void receive() {
  static char line[48 + 6 * CHANNELS];
  static int length = -1;  // Outside a message.
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    char letter = Serial.read();
    if (letter == '$') {
      length = 0;
    } else if (length < 0 || length == sizeof line - 1) {
      length = -1;
    } else if (letter == '\n') {
      line[length] = 0;
      length = -1;
      interpret(line);
    } else {
      line[length++] = letter;
    }
  }
}

void setup() {
#ifdef __AVR__
  // If this program hangs, the chip resets, and that vents.
  wdt_enable(WDTO_250MS);
#endif
#ifdef ESP32
  analogReadResolution(10);
#endif
  pinMode(AIR_PIN, OUTPUT);
  pinMode(LAMP_PIN, OUTPUT);
  for (uint8_t index = 0; index < CHANNELS; index++) {
    pinMode(FILL_PINS[index], OUTPUT);
    pinMode(EXHAUST_PINS[index], OUTPUT);
    serveChannel(index);
  }
  Serial.begin(BAUD);
  slotAt = micros();
}

void loop() {
#ifdef __AVR__
  wdt_reset();
#endif
  receive();
  if (state == ARMED && millis() - heardAt > watchdogMs) stopBecause(HOST_SILENT);
  // The channels take turns, so that none keeps the port or the on-off valves waiting for long.
  static uint8_t turn = 0;
  if (micros() - slotAt >= PERIOD_US / CHANNELS) {
    slotAt += PERIOD_US / CHANNELS;
    serveChannel(turn);
    turn = (turn + 1) % CHANNELS;
    // Half a period early is nearer than a whole one late.
    if (turn == 0 && micros() - reportedAt + PERIOD_US / 2 >= 1000UL * reportMs) {
      reportedAt = micros();
      report();
    }
  }
  driveValves();
}
