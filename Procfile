web: gunicorn app:server --bind 0.0.0.0:$PORT --workers 1 --threads 32
