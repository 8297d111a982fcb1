"""Mutates whole words and elements, as changing bytes seldom leaves sound UTF-8 or XML."""

import random
import re

_WORD = re.compile(r"[A-Za-z_]+|\d+|[^\x00-\x7f]{1,4}|.", re.DOTALL)
_VALUE = re.compile(r'(?<=>)[^<>]+(?=<)|(?<=")[^"<>\n]*(?=")|(?<== )[^\n]+')
_PART = re.compile(r"<(\w+)[^<>]*>.{0,600}?</\1>|[^\n]{1,200}\n", re.DOTALL)
_ODD = (
    *("", " ", "0", "-1", "1e999", "nan", "²", "①", "٣", "９", "9" * 20, "9" * 5000, "\u200b"),
    *("0001-01-01T00:00:00+09:00", "9999-12-31T23:59:59-09:00", "2026-09-01", "00010101000000"),
    *("取消", "訂正", "訓練", "~nobody-here", "//[", "${SECRET}", "${UNSET}", "[]", "{}", "true"),
)


class Mutator:
    def __init__(self, seeds, mutate_bytes):
        text = "\n".join(seed.decode(errors="ignore") for seed in seeds)
        self._mutate_bytes = mutate_bytes
        self._stock = {
            pattern: sorted({match[0] for match in pattern.finditer(text)})
            for pattern in (_WORD, _VALUE, _PART)
        }

    def __call__(self, data, longest, seed):
        chance, text = random.Random(seed), data.decode(errors="surrogateescape")
        pattern = chance.choice(list(self._stock))
        match = pattern.search(text, chance.randint(0, len(text)))
        if not match or chance.random() < 0.25:
            return self._mutate_bytes(data, longest)
        other = chance.choice(self._stock[pattern] or _ODD)
        new = chance.choice([other, other, match[0] + other, chance.choice(_ODD), "", match[0] * 9])
        text = text[: match.start()] + new + text[match.end() :]
        return text.encode(errors="surrogateescape")[:longest]
