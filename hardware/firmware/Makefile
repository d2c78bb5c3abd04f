# make POLARITY=high|low [OUT=folder]            build
# make flash POLARITY=high|low PORT=/dev/ttyACM0  build and flash

ifeq ($(filter high low,$(POLARITY)),)
$(error Say at which TTL level the laser emits: POLARITY=high or POLARITY=low)
endif

OUT ?= build
NAME = $(OUT)/gate-$(POLARITY)

$(NAME).hex: $(NAME).elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(NAME).elf: gate.c
	mkdir -p $(OUT)
	avr-gcc -mmcu=atmega328p -std=gnu11 -Os -Wall -Wextra -Werror -DEMITS_$(POLARITY) -o $@ $<

flash: $(NAME).hex
	$(if $(PORT),,$(error Say where the Uno is: PORT=/dev/ttyACM0))
	avrdude -p atmega328p -c arduino -b 115200 -P $(PORT) -U flash:w:$<:i

.PHONY: flash
