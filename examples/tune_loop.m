function best = tune_loop(url)
% Tunes a PI loop from MATLAB or Octave. Replace step_test to tune your own.
% Usage: tune_loop or tune_loop(URL). A token, if the service needs one, goes in DRIFTTUNE_TOKEN.
    if nargin < 1
        url = 'http://127.0.0.1:8000';
    end
    sessions = [url '/v1/sessions'];
    session = [sessions '/example-matlab'];

    gains = struct('name', {'kp', 'ki'}, 'low', {0.3, 0.01}, 'high', {10, 1}, 'start', {1, 0.04}, 'scale', 'log');
    call(sessions, struct('name', 'example-matlab', 'parameters', gains));
    for count = 1:20
        suggestion = call([session '/suggest'], struct());
        [t, y] = step_test(suggestion.parameters.kp, suggestion.parameters.ki);
        cost = trapz(t, abs(1 - y));
        call([session '/observe'], struct('trial', suggestion.trial, 'cost', cost));
        fprintf('trial %d: cost %.2f\n', suggestion.trial, cost);
    end
    reply = call([session '/best']);
    best = reply.parameters;
    fprintf('Hold kp = %.3f, ki = %.3f\n', best.kp, best.ki);
end

function reply = call(address, varargin)
% A GET, or a POST if a struct to send follows the address.
    authorization = ['Bearer ' getenv('DRIFTTUNE_TOKEN')];
    if exist('OCTAVE_VERSION', 'builtin')
        reply = call_with_curl(address, authorization, varargin{:});
        return
    end
    options = weboptions('MediaType', 'application/json', 'Timeout', 30, ...
                         'HeaderFields', {'Authorization', authorization});
    if isempty(varargin)
        reply = webread(address, options);
    else
        reply = webwrite(address, varargin{1}, options);
    end
end

function reply = call_with_curl(address, authorization, body)
% Octave's webwrite can only send forms. The body goes through a file, which needs no quoting in any shell.
    command = sprintf('curl -sS --fail-with-body -H "Authorization: %s" "%s"', authorization, address);
    if nargin > 2
        path = tempname();
        file = fopen(path, 'w');
        cleanup = onCleanup(@() delete(path));
        fwrite(file, jsonencode(body));
        fclose(file);
        command = sprintf('%s --data-binary "@%s"', command, path);
    end
    [failed, text] = system(command);
    if failed
        error('%s failed: %s', address, text);
    end
    reply = jsondecode(text);
end

function [t, y] = step_test(kp, ki)
% A unit step of the setpoint, on a heater with two lags.
    dt = 0.2;
    t = 0:dt:120;
    y = zeros(size(t));
    element = 0;
    error_sum = 0;
    for k = 1:numel(t) - 1
        error_sum = error_sum + (1 - y(k)) * dt;
        heating = min(max(kp * (1 - y(k)) + ki * error_sum, 0), 5);
        element = element + (heating - element) * dt / 4;
        y(k + 1) = y(k) + (element - y(k)) * dt / 15;
    end
end
