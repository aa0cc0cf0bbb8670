import pytest

from replay.seizures.spans import labelled_seizures
from replay.seizures.wording import LabelMeaning, read_label
from streamer.values import Marker

LABELS = {
    LabelMeaning.SEIZURE: """
        Seizure | SZ | sz_foc_ia | sz_foc_f2b | sz-gen-m-tonic_clonic | Sz#2 | SZ3 | ictal
        Non-convulsive seizure | nonconvulsive status epilepticus | Focal non-motor seizure
        Seizure, no clinical signs | Seizure no. 3 | GTCS | FBTCS | CPS | focal onset seizure
        Focal impaired awareness | typical absence | Tonic-clonic | epileptic spasms | NCSE
        seiz | fnsz | gnsz | spsz | cpsz | absz | tnsz | cnsz | tcsz | atsz | mysz | ESz
        Subclinical seizure | Comment/Seizure | Krampfanfall | crise épileptique | EEGSeizure
        Non convulsive status | myoclonic | generalised onset tonic | left temporal seizure
        focal to bilateral tonic-clonic | Anfall | crisis | crisi | aanval""",
    LabelMeaning.START: """
        Seizure onset | sz_start | SeizureStart | Start of seizure | EEG onset | sz on | szstart
        Clinical seizure onset | Anfallsbeginn | début de crise | Sz 1 onset | inicio de crisis
        Seizure #2 starts""",
    LabelMeaning.END: """
        Seizure end | SZ END | seizure_offset | End of focal seizure | Seizure over | sz off
        Seizure #2 ends | Seizure (end) | seizure: stopped | Seizure, end | Anfallsende
        fin de crise | SZEND | End: seizure | End of seizure | fine crisi | einde aanval""",
    LabelMeaning.BARE_END: "end | Offset | EEG end",
    LabelMeaning.DOUBT: """
        seizure? | ?sz | Possible seizure | seizure-like activity | r/o seizure | siezure
        seizure with no EEG correlate | seizure vs artefact | Seizure (probable) | GTCS?
        Seizure detected by nurse | No response seizure onset | panic crisis | Hustenanfall
        No response, seizure | not responding during seizure | Lorazepam given for seizure
        seizure stopped with lorazepam | anti-seizure medication given | seizure button
        Hypertensive crisis | GTCS, cyanosed | event: tcsz | Seizure: no | pseudoseizure
        post-ictal, second seizure | EEG seizure end, post-ictal slowing | sz_foc_ia?""",
    LabelMeaning.NO_SEIZURE: """
        bckg | impd | no seizure | No electrographic seizures | not a seizure | non-seizure
        nonseizure | seizure-free | interictal spikes | post-ictal | post-ictal slowing
        pre_seizure | Non-epileptic seizure | PNES | nesz | psychogenic seizure | eyes closed
        Seizure detected | @SeizureDetected(P=0.9) | no tonic-clonic seizure | kein Anfall
        0 seizures | Photic 10 cps | alarm: seizure raised | alarm: status_epilepticus cleared
        seizure alert, rejected | Seizure sensitivity set to high""",
    LabelMeaning.UNKNOWN: "onset | event | 7 | size | 発作 | absence of alpha | FAS test | 3 cps",
}


@pytest.mark.parametrize("reading", LABELS)
def test_labels_are_read_as_a_clinician_means_them(reading):
    texts = [text.strip() for text in LABELS[reading].strip().replace("\n", "|").split("|")]
    assert {text: read_label(text) for text in texts} == dict.fromkeys(texts, reading)


@pytest.mark.timeout(60)
def test_a_long_label_of_known_words_is_read_at_once():
    assert read_label("focal onset tonic clonic " * 2000 + "sz?") is LabelMeaning.DOUBT


def test_the_user_has_the_last_word():
    overrules = {"Typ *": LabelMeaning.SEIZURE, "aura seizure": LabelMeaning.NO_SEIZURE}
    assert read_label("typ  A", overrules) is LabelMeaning.SEIZURE
    assert read_label("Aura seizure", overrules) is LabelMeaning.NO_SEIZURE
    assert read_label("aura seizure/2", overrules) is LabelMeaning.NO_SEIZURE
    assert read_label("seizure", overrules) is LabelMeaning.SEIZURE


def found(*marks):
    return labelled_seizures(Marker(*mark) for mark in marks)


@pytest.mark.parametrize(
    "marks",
    [
        [(20, "EEG seizure onset"), (24, "Clinical seizure onset"), (35, "Seizure end")],
        [(20, "sz onset"), (31, "clinical seizure end"), (35, "EEG seizure end")],
        [(20, "sz onset", 1), (24, "clinical onset", 1), (35, "sz end", 1)],
        [(20, "Seizure", 0.004), (35, "End", 0.004), (50, "End")],
        [(20, "sz onset"), (25, "seizure spreads"), (30, "seizure spreads"), (35, "sz end")],
        [(20, "fnsz", 10), (22, "fnsz", 5), (30, "gnsz", 5)],
        [(20, "sz", 15), (35, "seizure end"), (35, "Seizure end")],
    ],
)
def test_the_marks_of_one_seizure_give_one_span(marks):
    seizures = found(*marks)
    assert (seizures.spans, seizures.unpaired) == (((20, 35),), ())


@pytest.mark.parametrize(
    ("marks", "cause"),
    [
        ([(5, "Sz 1 onset"), (20, "Sz 2 onset"), (35, "Sz 2 end")], "at 5 s has no end"),
        ([(-500, "sz onset"), (20, "EEG onset"), (35, "sz end")], "at -500 s has no end"),
        ([(20, "sz onset"), (35, "sz end"), (90, "sz end")], "at 90 s has no start"),
        ([(20, "sz", 15), (900, "sz end")], "at 900 s has no start"),
        ([(20, "sz", 15), (900, "sz onset"), (9000, "End")], "at 900 s has no end"),
    ],
)
def test_a_missing_mark_never_stretches_a_seizure(marks, cause):
    seizures = found(*marks)
    assert seizures.spans == ((20, 35),)
    assert [cause in sentence for sentence in seizures.unpaired] == [True]
