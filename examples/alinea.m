% ALINEA over JSON lines, for GNU Octave and MATLAB. It is tested with Octave only.
%
%   lanebridge run bench/merge --controller "exec:octave-cli --quiet examples/alinea.m"
%
% In MATLAB, the command is: matlab -batch "run('examples/alinea.m')"

gain_km_h = 15;
min_rate_veh_h = 240;

while true
    try
        message = jsondecode(input('', 's'));
    catch
        break  % the input has ended, and the run with it
    end
    if isfield(message, 'grid')
        road = message.grid;
        ramps = road.on_ramps;
        segments = [ramps.segment] + 1;  % lanebridge counts from 0
        lanes = road.exists(segments, :);
        set_point = sum(road.diagram.critical_density_veh_km(segments, :) .* lanes, 2);
        max_rate_veh_h = [ramps.max_rate_veh_h]';
        rate = max_rate_veh_h;
        answer = struct();
    else
        density = sum(message.measurement.density_veh_km(segments, :) .* lanes, 2);
        rate = rate + gain_km_h * (set_point - density);
        rate = min(max(rate, min_rate_veh_h), max_rate_veh_h);
        answer = struct('ramp_rate_veh_h', round(rate));
    end
    fprintf('%s\n', jsonencode(answer));
    if exist('OCTAVE_VERSION', 'builtin')
        fflush(stdout);
    end
end
