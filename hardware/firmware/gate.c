/* The laser gate of NLOS Lab, for an Arduino Uno (ATmega328P, 16 MHz). docs/laser-gate.md has the wiring and protocol.
 *
 * It has four outputs, and one is on only while the gate is armed, the interlock is closed, the last ON has time left
 * and was for that output, and the other three read as off.
 * The timer interrupt alone enforces all but the first, and the chip's watchdog resets it if either that or the main
 * loop stops.
 */

#define F_CPU 16000000UL

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <util/atomic.h>
#include <util/delay.h>

#if defined(EMITS_high)
#define EMITS_HIGH 1
#define IDENTITY "nlos-gate-1 high"
#elif defined(EMITS_low)
#define EMITS_HIGH 0
#define IDENTITY "nlos-gate-1 low"
#else
#error "Say at which level the laser emits: make POLARITY=high, or POLARITY=low."
#endif

#define OUTPUTS 4
#define GATES 0x0F         /* PB0 to PB3, which are pins 8 to 11. Not pin 13, which the boot loader blinks. */
#define INTERLOCK _BV(PD2) /* pin 2, pulled up: only a closed loop to ground permits light */
#define LONGEST_MS 10000
#define FALL_US 5 /* for a pin to reach the off level, with a long cable on it */
#define LINE_SIZE 24
#define INBOX_SIZE 64 /* a power of two */

enum state { DISARMED, ARMED, TRIPPED };
static const char *const STATE_NAMES[] = {"disarmed", "armed", "interlock"};

static volatile uint8_t state = DISARMED;
static volatile uint8_t chosen; /* one bit of GATES */
static volatile uint16_t ms_left;
static volatile bool ticked;
static volatile char inbox[INBOX_SIZE];
static volatile uint8_t inbox_head, inbox_tail;

static bool interlock_is_open(void) { return PIND & INTERLOCK; }

/* Read from the pins themselves, so that a line that is shorted to the emitting level shows as on. */
static uint8_t lit(void) { return (EMITS_HIGH ? PINB : ~PINB) & GATES; }

/* The only write to the outputs. It sets all four at once. */
static void drive(uint8_t on) { PORTB = (PORTB & ~GATES) | (EMITS_HIGH ? on : GATES & ~on); }

/* Call it with interrupts off. 0 switches off, and so does any other output that is on. */
static void emit_for(uint16_t ms) {
    ms_left = lit() & ~chosen ? 0 : ms;
    drive(ms_left ? chosen : 0);
}

/* Call it with interrupts off. The last output is off before the next can come on. */
static void choose(uint8_t output) {
    if (output == chosen) return;
    emit_for(0);
    _delay_us(FALL_US);
    chosen = output;
}

static void enter(uint8_t next) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        emit_for(0);
        state = next;
    }
}

ISR(TIMER0_COMPA_vect) {
    ticked = true;
    if (state == ARMED && interlock_is_open())
        enter(TRIPPED);
    else
        emit_for(ms_left ? ms_left - 1 : 0);
}

/* A byte that does not fit is dropped, and its line then fails the checksum. */
ISR(USART_RX_vect) {
    char byte = UDR0;
    uint8_t next = (inbox_head + 1) & (INBOX_SIZE - 1);
    if (next != inbox_tail) {
        inbox[inbox_head] = byte;
        inbox_head = next;
    }
}

static void put(char byte) {
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

static uint8_t put_text(const char *text) {
    uint8_t sum = 0;
    for (; *text; text++) {
        put(*text);
        sum ^= *text;
    }
    return sum;
}

static char hex_digit(uint8_t value) { return "0123456789ABCDEF"[value & 15]; }

static void answer(const char *number, const char *first, const char *second) {
    uint8_t sum = put_text(number);
    sum ^= put_text(" ");
    sum ^= put_text(first);
    sum ^= put_text(second);
    put('*');
    put(hex_digit(sum >> 4));
    put(hex_digit(sum));
    put('\n');
}

/* Checks "text*HH", and cuts the line down to its text. */
static bool strip_checksum(char *line, uint8_t length) {
    if (length < 3 || length >= LINE_SIZE || line[length - 3] != '*') return false;
    uint8_t sum = 0;
    for (uint8_t i = 0; i < length - 3; i++) sum ^= line[i];
    line[length - 3] = '\0';
    return line[length - 2] == hex_digit(sum >> 4) && line[length - 1] == hex_digit(sum);
}

/* 0 for anything but a whole number up to `most`. */
static uint16_t whole(const char *text, uint16_t most) {
    uint32_t value = 0;
    for (; *text; text++) {
        value = 10 * value + (*text - '0');
        if (*text < '0' || *text > '9' || value > most) return 0;
    }
    return value;
}

/* Cuts the text at its first space, and gives what follows that. NULL if it has none. */
static char *split(char *text) {
    char *space = strchr(text, ' ');
    if (space) *space++ = '\0';
    return space;
}

/* Whether it understood "MS" or "MS OUTPUT". */
static bool switch_on(char *words) {
    const char *second = split(words);
    uint16_t ms = whole(words, LONGEST_MS), output = second ? whole(second, OUTPUTS) : 1;
    if (!ms || !output) return false;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        choose(_BV(output - 1));
        emit_for(state == ARMED && !interlock_is_open() ? ms : 0);
    }
    return true;
}

static void obey(char *command) {
    if (!strcmp(command, "GET") || (!strncmp(command, "ON ", 3) && switch_on(command + 3))) return;
    if (!strcmp(command, "OFF")) {
        ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { emit_for(0); }
    } else if (!strcmp(command, "ARM")) {
        enter(interlock_is_open() ? TRIPPED : ARMED);
    } else {
        enter(DISARMED); /* SAFE, ID, OUTPUTS, and whatever is not understood */
    }
}

/* " off", " on" for the first output alone, and otherwise with the number of each that is on. */
static void answer_state(const char *number) {
    char text[sizeof " on 1 2 3 4"] = " on", *end = text + strlen(text);
    _delay_us(FALL_US);
    uint8_t on = lit();
    for (uint8_t output = 0; on > 1 && output < OUTPUTS; output++) {
        if (on & _BV(output)) {
            *end++ = ' ';
            *end++ = '1' + output;
        }
    }
    answer(number, STATE_NAMES[state], on ? text : " off");
}

static void handle(char *line, uint8_t length) {
    char *command = strip_checksum(line, length) ? split(line) : NULL;
    if (!command) {
        enter(DISARMED);
        answer_state("0");
        return;
    }
    obey(command);
    if (!strcmp(command, "ID"))
        answer(line, IDENTITY, "");
    else if (!strcmp(command, "OUTPUTS"))
        answer(line, (char[]){'0' + OUTPUTS, '\0'}, "");
    else
        answer_state(line);
}

static void set_up(void) {
    drive(0); /* the level first, so that no pin ever drives the other one */
    DDRB |= GATES;
    PORTD |= INTERLOCK;
    MCUSR = 0;
    wdt_enable(WDTO_60MS);

    TCCR0A = _BV(WGM01); /* 16 MHz / 64 / 250 = 1 kHz */
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = 249;
    TIMSK0 = _BV(OCIE0A);

    UCSR0A = _BV(U2X0); /* 115200 baud, 8N1 */
    UBRR0 = 16;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);

    set_sleep_mode(SLEEP_MODE_IDLE);
    sei();
}

int main(void) {
    char line[LINE_SIZE];
    uint8_t length = 0;
    set_up();
    for (;;) {
        if (ticked) {
            ticked = false;
            wdt_reset();
        }
        if (inbox_tail == inbox_head) {
            sleep_mode(); /* a byte that comes just before this waits for the next tick */
            continue;
        }
        char byte = inbox[inbox_tail];
        inbox_tail = (inbox_tail + 1) & (INBOX_SIZE - 1);
        if (byte == '\n' || byte == '\r') {
            if (length) handle(line, length);
            length = 0;
        } else if (length < LINE_SIZE) {
            line[length++] = byte;
        }
    }
}
