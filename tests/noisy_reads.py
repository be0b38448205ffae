"""A plain read simulator for tests, which shares no code with the product."""


def random_dna(rng, length):
    return "".join(rng.choices("ACGT", k=length))


def flipped(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def noisy(rng, text, rate, mix=(0.4, 0.35, 0.25)):
    """`mix` divides the errors among substitutions, deletions and insertions."""
    read = []
    for base in text:
        event = rng.choices("sdi", mix)[0] if rng.random() < rate else ""
        if event == "s":
            read.append(rng.choice("ACGT".replace(base, "")))
        elif event != "d":
            read.append(base + rng.choice("ACGT") if event else base)
    return "".join(read)
