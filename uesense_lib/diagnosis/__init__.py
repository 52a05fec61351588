"""Why a capture or a range table yields nothing sensible. docs/mistakes.md lists the causes.

inquiry               undoes each suspect, and keeps the one that makes clearly more sense
judge                 how much sense a fix makes
conventions, profiles mistakes in how responses are stored, and how the links show them
lengths               mistakes of unit, label and calibration
geometry, votes       which of those are worth a full fix
motion                the same for data over time, and mistakes in its times and rates
"""
