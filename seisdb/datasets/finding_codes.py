"""Every code that a finding may have, by subject. The manual's list is made from this one."""

from typing import NamedTuple


class Meaning(NamedTuple):
    """What a check saw, and what the user should do."""

    seen: str
    remedy: str


CODES: dict[str, dict[str, Meaning]] = {
    "Stations": {
        "station_clock": Meaning(
            "A station's clock is ahead or behind, always or between two dates.",
            "The run allowed for it. To correct picks for good, run the `edit` that it prints.",
        ),
        "station_phases": Meaning(
            "A fifth or more of a station's picks fit the other wave, as if P and S were swapped.",
            "Correct their phase names with `seisdb edit picks`.",
        ),
        "station_place": Meaning(
            "A station's residuals vary with azimuth, as if it stood somewhere else.",
            "Check its coordinates, and whether it was moved.",
        ),
        "station_misfit": Meaning(
            "Many of a station's data are outliers, for none of the reasons above.",
            "Check its clock, coordinates, polarity and picks.",
        ),
        "station_delay": Meaning(
            "All surface waves or teleseismic waves arrive late, or early, at one station.",
            "The run gave it a correction. Unless sediments explain it, check the instrument.",
        ),
    },
    "Association": {
        "false_events": Meaning(
            "Over 5% of the events are estimated to be chance groupings. Over a quarter make the "
            "run unreliable.",
            "Raise `--min-picks`, or lower `--max-false`.",
        ),
        "small_events": Meaning(
            "Some events were left out, because chance too often makes events with so few picks.",
            "To keep them, raise `--max-false`, or leave out the picker's weakest picks.",
        ),
        "uncalibrated_association": Meaning(
            "The trial found too few clear events to learn the tolerances from.",
            "Check the residuals, and add picks from a longer time.",
        ),
        "picks_not_tried": Meaning(
            "Some picks are repeats, or have no station, no weight, or a phase besides P and S.",
            "Import or correct the stations. `associations.status` gives each pick's reason.",
        ),
        "few_associated": Meaning(
            "Under a fifth of the picks found an event.",
            "Unless the rest are noise, check the model, `--margin-km` and `--max-depth`.",
        ),
        "events_beyond_search": Meaning(
            "Over a tenth of the events were located outside the volume that was searched.",
            "Raise `--margin-km` or `--max-depth`.",
        ),
        "picks_off_time": Meaning(
            "Many of a station's picks found no event, but miss the predicted times by one amount.",
            "If its clock was wrong, correct it with `seisdb edit picks`, and associate again.",
        ),
        "station_unassociated": Meaning(
            "A station's picks find an event ten times less often than a typical station's.",
            "Check its clock, its coordinates and its noise.",
        ),
    },
    "Locations": {
        "events_not_located": Meaning(
            "Over 15% of the events are `unconstrained` or a `poor_fit`. Over half make the run "
            "unreliable.",
            "Use only the events whose status is `located`, and check the model and the picks.",
        ),
        "depths_at_ceiling": Meaning(
            "Over 15% of the events would have risen above the ground.",
            "Improve the shallow velocities with `invert 1d`, or give `--prior-depth-km`.",
        ),
        "depths_on_layer_tops": Meaning(
            "Over 15% of the events lie on the top of a layer, where a velocity step holds them.",
            "Use thinner layers (`--split-km`), or a gradient.",
        ),
        "poor_depths": Meaning(
            "Over a third of the depths have an error above half the depth, and above twice the "
            "horizontal error.",
            "Do not interpret those depths. Select events with `--max-nearest-km` and `--min-s`.",
        ),
        "repeated_events": Meaning(
            "Two of the events seem to be one earthquake, which was therefore fitted twice.",
            "Import one copy of a bulletin only, or use `seisdb merge` or `seisdb edit events`.",
        ),
        "repeated_picks": Meaning(
            "An event has the same wave at the same time and station more than once.",
            "Import one copy of a bulletin only, or use `seisdb edit picks --exclude`.",
        ),
        "later_phases": Meaning(
            "Picks named P or S fit Pg or Sg beyond the crossover distance, and were so predicted.",
            "Nothing. `residuals.branch` shows which picks they are.",
        ),
        "model_error": Meaning(
            "The velocity model, not the picks, causes most of the location errors.",
            "Improve the model with `invert 1d` or `invert 3d`, or use `relocate`.",
        ),
        "no_source_terms": Meaning(
            "Source-specific terms did not improve the prediction of unseen picks.",
            "Nothing. The locations are those with plain station corrections.",
        ),
        "cluster_bends": Meaning(
            "Relocated events are placed much better beside their neighbours than within their "
            "whole cluster.",
            "Use `error_cluster_km` to judge the cluster's shape, length and dip.",
        ),
    },
    "Cross-correlation": {
        "channel_reversed": Meaning(
            "A channel's polarity is the opposite, in some period, of what it is otherwise.",
            "The run allowed for it. Check that channel's first motions before you use them.",
        ),
        "clock_change": Meaning(
            "A station's differential times show a step in its clock.",
            "The times are corrected. Correct its picks with `seisdb edit picks --shift-s`.",
        ),
        "ambiguous_lags": Meaning(
            "Of the lags with a high enough coefficient, over half failed a test for cycle "
            "skips, or over 5% opened triplets.",
            "Widen `--band`, or raise `--max-lag` or `--min-coefficient`.",
        ),
        "nothing_correlates": Meaning(
            "No pair of windows gave a differential time.",
            "Check the picks, or try a lower `--band`.",
        ),
        "same_waveforms": Meaning(
            "The windows of two events matched the very same samples.",
            "If they are one earthquake, exclude one of them with `seisdb edit events`.",
        ),
        "waveforms_lost": Meaning(
            "Waveform files have moved or changed since they were indexed.", "Import them again."
        ),
    },
    "Inversions": {
        "radial_anisotropy": Meaning(
            "Rayleigh and Love waves need different shear velocities.",
            "Run `invert vs --direct --radial`, or use one wave.",
        ),
        "data_contradict": Meaning(
            "A joint model fits one kind of data over 10% worse than a model of that kind alone.",
            "Look for anisotropy, or for a fault in one kind, and compare the single inversions.",
        ),
        "no_better_than_start": Meaning(
            "A 3-D model predicts unseen events less than 0.5% better than its starting model.",
            "Keep the starting model, or add stations and events.",
        ),
        "little_resolved": Meaning(
            "Under 2% of the nodes or layers that rays touch are resolved.",
            "Add data, or use fewer unknowns.",
        ),
        "unreliable_model": Meaning(
            "The run used a velocity model whose own verdict is `unreliable`.",
            "Read that run's findings with `seisdb show`, or choose another with `--model`.",
        ),
        "outside_model": Meaning(
            "Over a quarter of the stations or events lie outside an imported 3-D model or Moho "
            "map. Over 90% of both make the run unreliable.",
            "Check the model's coordinates, or use one that covers the study.",
        ),
        "stopped_early": Meaning(
            "The last iteration that was allowed still lowered the misfit by 3%.",
            "Raise `--iterations`.",
        ),
        "velocity_at_bound": Meaning(
            "A layer's velocity was stopped by its bound.",
            "Check the phase names and clocks. Widen the bound if the rock really is unusual.",
        ),
        "unphysical_velocity": Meaning(
            "Velocities that the data determine lie beyond those of rock at their depth, or a "
            "layer has the Vp of the mantle but not its Vp/Vs.",
            "Check the data and the starting model. Raise `--damping` on a grid, or give "
            "`--keep-vp-vs` for layers.",
        ),
        "cycle_skips": Meaning(
            "Teleseismic delays lay far from the rest of their wave, and were set aside.",
            "If there are many, measure them again.",
        ),
    },
    "Anisotropy": {
        "no_anisotropy": Meaning(
            "Anisotropy did not clearly improve the prediction of unseen data, and is zero.",
            "Nothing. The data give no evidence for anisotropy.",
        ),
        "anisotropy_unresolved": Meaning(
            "Anisotropy improves the fit, but no node has rays from enough directions.",
            "Do not interpret the fast axes. Add paths at other azimuths.",
        ),
        "anisotropy_leakage": Meaning(
            "The isotropic structure alone would give over a third of the anisotropy found.",
            "Trust only anisotropy well above the leak, and run `seisdb test checkerboard`.",
        ),
        "anisotropy_left_out": Meaning(
            "The run used only the isotropic part of an anisotropic model.",
            "Expect residuals that vary with azimuth, or start from an isotropic run.",
        ),
    },
    "Ambient noise and surface waves": {
        "no_signal": Meaning(
            "The stacked correlations show no surface wave.",
            "Stack more days, or try another frequency band.",
        ),
        "nothing_usable": Meaning(
            "No dispersion measurement passed the tests.",
            "Stack more days, or choose other periods.",
        ),
        "ambiguous_branch": Meaning(
            "The whole cycles of some phase velocities cannot be counted.",
            "Give a reference curve with `--guide`.",
        ),
        "great_circles": Meaning(
            "A map was kept on great-circle paths, because bent rays fitted worse.",
            "Nothing.",
        ),
        "stiffened": Meaning(
            "A map was smoothed more than cross-validation chose, to keep its velocities physical.",
            "Look for faulty paths at that period.",
        ),
        "poor_fit": Meaning(
            "No layered model explains a dispersion curve.",
            "Check the curve, its wave and kind, and whether there is water above the stations.",
        ),
    },
    "Spectra": {
        "station_gain": Meaning(
            "A station's amplitudes are far from the other stations' at all frequencies.",
            "Check its response. Until then it gives no magnitude.",
        ),
        "response_contradiction": Meaning(
            "A response's overall sensitivity contradicts its stages.",
            "Correct the response, and import it again.",
        ),
        "channel_weak": Meaning(
            "A channel is far weaker than the station's other components, and was set aside.",
            "Check its gain and cable.",
        ),
        "channel_dead": Meaning("A channel recorded nothing.", "Check that channel."),
        "channel_clipped": Meaning(
            "Clipped records were set aside.",
            "Import strong-motion records of the larger events.",
        ),
        "channel_two_sensors": Meaning(
            "Several files hold different samples for one channel and time.",
            "Import one sensor's files only, or give the sensors different location codes.",
        ),
        "wrong_origins": Meaning(
            "The picks on an event's records contradict its origin.",
            "Run the commands that the message gives, or `locate --ignore-origins`.",
        ),
        "corner_undecided": Meaning(
            "The usable band is too narrow to resolve some events' corner frequencies.",
            "Use only events whose status is `ok`. Try a wider `--band`, or `--shared-corner`.",
        ),
        "few_records": Meaning(
            "Some events have too few records to average out the radiation pattern and the sites.",
            "Read the causes in `source_fits.status`.",
        ),
        "too_few_events": Meaning(
            "The typical site curve rests on too few events or windows.", "Add records."
        ),
        "no_site_curve": Meaning(
            "Some stations have no site curve.", "Check their channels and responses."
        ),
    },
    "Focal mechanisms": {
        "station_reversed": Meaning(
            "A station's first motions contradict the others', always or between two dates.",
            "The run allowed for it. Check the wiring, and import a list of reversals.",
        ),
        "polarities_inconsistent": Meaning(
            "A fifth or more of the polarities seem wrong. From 35%, the run is unreliable.",
            "Check the picks, the hypocentres and the velocity model.",
        ),
        "polarities_left_out": Meaning(
            "Polarities or ratios have no station or no ray, or a station's channels disagree.",
            "Read the causes in `first_motions.status` and `amplitude_ratios.status`.",
        ),
        "mechanisms_undecided": Meaning(
            "Some mechanisms have grade D. Over half give a warning, and all an unreliable run.",
            "Use only the mechanisms whose status is `ok`. Add polarities or S/P ratios.",
        ),
        "no_mechanism": Meaning(
            "Some events have too few polarities, or no hypocentre.",
            "Read the causes in `mechanisms.status`.",
        ),
        "location_errors_assumed": Meaning(
            "Some origins state no errors, so the mechanisms' bounds rest on assumed ones.",
            "Locate the events with `seisdb locate`, or import their errors.",
        ),
    },
    "Magnitudes": {
        "no_response": Meaning(
            "Some records have no instrument response, and give no amplitude.",
            "Import their responses.",
        ),
        "few_amplitudes": Meaning(
            "Most channels gave no sound amplitude.",
            "Read the causes in `amplitudes.status`, and check the origin times.",
        ),
        "amplitude_units": Meaning(
            "The amplitudes or magnitudes are beyond what a local network records.",
            "Check the amplitudes' unit, the responses, or `--units` and `--gain`.",
        ),
        "magnitude_level": Meaning(
            "The computed magnitudes differ from the imported ones by more than 0.5.",
            "Check the amplitudes' unit, and which scale the imported magnitudes are on.",
        ),
        "magnitude_saturated": Meaning(
            "Some events are above ML 6.5, where the scale saturates.",
            "Use their Mw.",
        ),
        "amplitudes_unused": Meaning(
            "Some amplitudes lack an origin or a station, or lie outside the scale.",
            "Read the causes in `station_magnitudes.status`.",
        ),
        "vertical_amplitudes": Meaning(
            "Some station magnitudes are from vertical channels, with no correction.",
            "Run `seisdb magnitudes calibrate`, or use a scale that was made for them.",
        ),
        "few_station_magnitudes": Meaning(
            "Most magnitudes rest on one or two stations.",
            "Check the responses, and select events by `n_stations`.",
        ),
        "magnitudes_scattered": Meaning(
            "The stations of one event disagree far more than is usual.",
            "Check the gains, the units and the origins.",
        ),
        "scale_misfit": Meaning(
            "Station magnitudes rise or fall with distance.",
            "Run `seisdb magnitudes calibrate`.",
        ),
        "station_offsets": Meaning(
            "Some stations' magnitudes are steadily above or below their events'.",
            "Check their gains, and run `seisdb magnitudes calibrate`.",
        ),
        "no_magnitude_term": Meaning(
            "A calibrated scale has no correction for some stations.",
            "Calibrate again with their amplitudes.",
        ),
        "scale_anchor": Meaning(
            "The scale's level is not set at 100 km, or rests on few or small events of known Mw.",
            "Choose `--anchor-km`, or give `--mw` more and larger events.",
        ),
        "scale_unresolved": Meaning(
            "The data hardly tell the distance curve from the station corrections.",
            "Add events in other places, or use a published scale.",
        ),
    },
    "Merging": {
        "doubtful_matches": Meaning(
            "Pairs of events were joined that may be different events.",
            "Look at the table `matches`, and merge again with `--apart` or `--same`.",
        ),
        "possible_matches": Meaning(
            "Pairs of events were left apart that may be the same event.",
            "Look at the table `matches`, and merge again with `--same` or `--apart`.",
        ),
    },
}
