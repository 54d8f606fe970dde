"""What a pickle names, read from its opcodes."""

import pickletools
import sys

import symruin


def globals_in(stored):
    """The (module, name) of each class and function that a pickle of protocol 4 or 5 names."""
    found, memo, pushed = set(), [], []
    for opcode, argument, _ in pickletools.genops(stored):
        if opcode.name == "MEMOIZE":
            memo.append(pushed[-1])
        elif opcode.name != "FRAME":
            if opcode.name == "STACK_GLOBAL":
                found.add((pushed[-2], pushed[-1]))
            pushed.append(memo[argument] if opcode.name.endswith("BINGET") else argument)
    return found


def private_names(stored, foreign=()):
    """The globals that are not symruin's exports, Python's, SymPy's or NumPy's, and the strings that look private."""
    packages = {*sys.stdlib_module_names, "sympy", "numpy", *foreign}
    named = globals_in(stored)
    found = {
        f"{module}.{name}"
        for module, name in named
        if module.partition(".")[0] not in packages and not (module == "symruin" and name in symruin.__all__)
    }
    words = {argument for _, argument, _ in pickletools.genops(stored) if isinstance(argument, str)}
    words -= {word for pair in named for word in pair}
    # SciPy's distributions have private state of their own, and `_prec` is SymPy's.
    hidden = {word for word in words - {"_prec"} if word.startswith("_") and "scipy" not in foreign}
    return found | hidden | {word for word in words if word.startswith("symruin.")}
